<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Console\Failure;
use Shadowmeta\Host\SystemUser;
use Shadowmeta\Launch\Interpreter;

/** Helps start a PHP subprocess with the extension off or on. shadowmeta.enabled cannot change at run time. */
final class Subprocess
{
    /**
     * Returns the command that starts PHP with this process's options and shadowmeta.enabled set to $isEnabled.
     *
     * @return non-empty-list<string>
     */
    public static function buildPhpCommand(bool $isEnabled): array
    {
        return [PHP_BINARY, ...Interpreter::getPhpOptions(), '-d', 'shadowmeta.enabled=' . (int) $isEnabled];
    }

    /** Returns the path of $name in plugin/. Throws Failure if the subprocess could not read it. */
    public static function getPluginFile(string $name): string
    {
        $file = dirname(__DIR__, 2) . "/$name";
        if (!is_readable($file)) {
            $user = SystemUser::getCurrent()->name;
            throw new Failure("The system user $user cannot read $file. Install shadowmeta, or pass --as=root.");
        }
        return $file;
    }

    /** Throws Failure if any function in $names is disabled. */
    public static function requireFunctions(string ...$names): void
    {
        $missing = implode('(), ', array_filter($names, static fn (string $name): bool => !function_exists($name)));
        if ($missing !== '') {
            throw new Failure(
                "The benchmark starts PHP subprocesses, and this host has disabled $missing(). "
                . 'Where the host allows it, run: php -d disable_functions= "$(command -v shadowmeta)" benchmark',
            );
        }
    }
}
