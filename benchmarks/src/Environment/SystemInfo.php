<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** Detects the software versions and the hardware that the results depend on. */
final class SystemInfo
{
    /** @return array<string, string> */
    public static function collectInfo(Sandbox $sandbox, Site $site): array
    {
        return [
            'WordPress' => self::readWordPressVersion($site->path),
            'PHP' => PHP_VERSION,
            $site->server->engine->getName() => explode('-', $site->server->connect()->server_info)[0],
            'processor' => self::findInFile('/^model name\s*: (.+)$/m', '/proc/cpuinfo'),
            'cores' => trim($sandbox->runCommand(['nproc'])),
        ];
    }

    public static function readWordPressVersion(string $wordPressPath): string
    {
        return self::findInFile('/\$wp_version = \'(.+)\'/', "$wordPressPath/wp-includes/version.php");
    }

    /** Returns the version in the header of $file, which is a plugin's main file or a theme's style.css. */
    public static function readPackageVersion(string $file): string
    {
        return self::findInFile('/^[\s*]*Version:\s*(\S+)/m', $file);
    }

    private static function findInFile(string $pattern, string $file): string
    {
        return preg_match($pattern, (string) @file_get_contents($file), $matches) === 1 ? $matches[1] : 'unknown';
    }
}
