<?php

declare(strict_types=1);

namespace Shadowmeta\Launch;

use Shadowmeta\Console\Failure;
use Shadowmeta\Host\Package;
use Shadowmeta\Host\Segments;
use Shadowmeta\Host\Settings;
use Shadowmeta\Host\System;
use Shadowmeta\Host\SystemUser;

/** The PHP process that runs the command. php.ini settings are fixed at startup, so changing one needs a restart. */
final class Interpreter
{
    private const ADDED_MODULE_VARIABLE = 'SHADOWMETA_ADDED_MODULE';
    private const REPLACED_SIZE_VARIABLE = 'SHADOWMETA_REPLACED_SIZE';

    /**
     * Restarts PHP with $argv and the extension, if that is built or installed but not enabled in php.ini.
     *
     * @param list<string> $argv
     */
    public static function loadExtension(array $argv): void
    {
        $module = extension_loaded('shadowmeta') || self::getAddedModule() !== null ? null : Package::findModule();
        if ($module !== null) {
            self::restartPhp($argv, "extension=$module", [self::ADDED_MODULE_VARIABLE => $module]);
            throw new Failure("Cannot restart PHP. Add extension=$module to its php.ini.");
        }
    }

    /**
     * Restarts PHP with $argv and the shm_size of the existing segment of $user, if the setting differs.
     *
     * A script with a different shm_size replaces a segment that only scripts have used, and inspecting a segment must
     * not clear it. If PHP cannot start programs, the command continues: it never replaces a web server's segment.
     *
     * @param list<string> $argv
     */
    public static function matchSegmentSize(array $argv, SystemUser $user): void
    {
        $size = Segments::getSizesByUser()[$user->id] ?? 0;
        $setting = (string) ini_get('shadowmeta.shm_size');
        $matchesSetting = Settings::isAuto($setting)
            ? $size <= Settings::MAX_AUTO_SIZE_BYTES
            : $size === Settings::parseShmSize($setting);
        if ($setting !== '' && $size >= 1 << 20 && !$matchesSetting && self::getReplacedSize() === null) {
            self::restartPhp($argv, "shadowmeta.shm_size=$size", [self::REPLACED_SIZE_VARIABLE => $setting]);
        }
    }

    /** Returns the module path that loadExtension() added, or null if PHP's configuration loads the extension. */
    public static function getAddedModule(): ?string
    {
        return System::getEnvironmentVariable(self::ADDED_MODULE_VARIABLE);
    }

    /** Returns the configured shm_size that matchSegmentSize() overrode, or null if it is still in effect. */
    public static function getReplacedSize(): ?string
    {
        return System::getEnvironmentVariable(self::REPLACED_SIZE_VARIABLE);
    }

    /** @return list<string> the interpreter's options, such as -d, which $argv omits */
    public static function getPhpOptions(): array
    {
        $arguments = explode("\0", substr((string) @file_get_contents('/proc/self/cmdline'), 0, -1));
        return array_values(array_diff(array_slice($arguments, 1, -count($_SERVER['argv'])), ['-f']));
    }

    /**
     * Runs PHP again with $argv and `-d $setting`. Returns only if PHP cannot be started.
     *
     * @param list<string> $argv
     * @param array<string, string> $variables added to the new process's environment
     */
    private static function restartPhp(array $argv, string $setting, array $variables): void
    {
        $arguments = [...self::getPhpOptions(), '-d', $setting, ...$argv];
        $environment = $variables + System::getEnvironment();
        if (function_exists('pcntl_exec')) {
            pcntl_exec(PHP_BINARY, $arguments, $environment);
        } elseif (function_exists('proc_open') && function_exists('proc_close')) {
            $child = proc_open([PHP_BINARY, ...$arguments], [STDIN, STDOUT, STDERR], $pipes, null, $environment);
            if ($child !== false) {
                exit(proc_close($child));
            }
        }
    }
}
