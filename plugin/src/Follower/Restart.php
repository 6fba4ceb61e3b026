<?php

declare(strict_types=1);

namespace Shadowmeta\Follower;

use Shadowmeta\Host\System;

/** Lets the follower run this command again, to detect a new DB_HOST and reconnect to it. See follower/site.h. */
final class Restart
{
    private const EXIT_UNCHANGED = 0;
    private const EXIT_CHANGED = 75;

    /**
     * If a running follower started this process with SHADOWMETA_COMPARE, compares the follower's environment with
     * $settings and exits with EXIT_UNCHANGED or EXIT_CHANGED. Otherwise returns.
     *
     * @param array<string, string> $settings
     */
    public static function handleComparisonRequest(array $settings): void
    {
        if (System::getEnvironmentVariable('SHADOWMETA_COMPARE') === null) {
            return;
        }
        $runningSettings = array_map(
            strval(...),
            array_map(System::getEnvironmentVariable(...), array_keys($settings)),
        );
        exit($runningSettings === array_values($settings) ? self::EXIT_UNCHANGED : self::EXIT_CHANGED);
    }

    /**
     * Returns the environment variables that hold this process's command line and the files whose modification triggers
     * a comparison: wp-config.php and $credentialsFile.
     *
     * @return array<string, string>
     */
    public static function buildEnvironment(?string $credentialsFile): array
    {
        $commandLine = (string) @file_get_contents('/proc/self/cmdline');
        $arguments = $commandLine === '' ? [] : [PHP_BINARY, ...array_slice(explode("\0", $commandLine), 1, -1)];
        $root = (string) constant('ABSPATH');
        $environment = [
            'SHADOWMETA_CONFIG_FILE' => (is_file("$root/wp-config.php") ? $root : dirname($root)) . '/wp-config.php',
            'SHADOWMETA_CREDENTIALS_FILE' => $credentialsFile ?? '',
            'SHADOWMETA_COMMAND_WORDS' => (string) count($arguments),
        ];
        foreach ($arguments as $index => $argument) {
            $environment["SHADOWMETA_COMMAND_$index"] = $argument;
        }
        return $environment;
    }
}
