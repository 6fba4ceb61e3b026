<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

use Error;
use Throwable;

/** Wraps PHP functions that hosts list in disable_functions. Returns null or an empty value if one is disabled. */
final class System
{
    /** Returns the value of the environment variable $name, or null if it is unset or empty. */
    public static function getEnvironmentVariable(string $name): ?string
    {
        $value = function_exists('getenv') ? getenv($name) : $_SERVER[$name] ?? null;
        return is_string($value) && $value !== '' ? $value : null;
    }

    /** @return array<string, string> */
    public static function getEnvironment(): array
    {
        return function_exists('getenv') ? getenv() : array_filter($_SERVER, is_string(...));
    }

    public static function getWorkingDirectory(): ?string
    {
        return (function_exists('getcwd') ? getcwd() : realpath('.')) ?: null;
    }

    public static function getFreeBytes(string $directory): ?int
    {
        $bytes = function_exists('disk_free_space') ? @disk_free_space($directory) : false;
        return $bytes === false ? null : (int) $bytes;
    }

    public static function getTotalBytes(string $directory): ?int
    {
        $bytes = function_exists('disk_total_space') ? @disk_total_space($directory) : false;
        return $bytes === false ? null : (int) $bytes;
    }

    /** @return ?array{uid: int, size: int} for a symbolic link at $path, of the link itself unless $followsLinks */
    public static function statFile(string $path, bool $followsLinks = false): ?array
    {
        $statFunction = $followsLinks ? 'stat' : 'lstat';
        $status = function_exists($statFunction) ? @$statFunction($path) : false;
        return $status === false ? null : ['uid' => $status['uid'], 'size' => $status['size']];
    }

    /** @return list<string> */
    public static function expandGlob(string $pattern): array
    {
        return (function_exists('glob') ? @glob($pattern) : false) ?: [];
    }

    public static function getIniFile(): ?string
    {
        return (function_exists('php_ini_loaded_file') ? php_ini_loaded_file() : false) ?: null;
    }

    /** @return ?array<string, mixed> */
    public static function parseIni(string $text): ?array
    {
        return function_exists('parse_ini_string') ? (@parse_ini_string($text) ?: []) : null;
    }

    /** Returns the name of the function if $error is a call to one in disable_functions, and null otherwise. */
    public static function findDisabledFunction(Throwable $error): ?string
    {
        $pattern = '/^Call to undefined function (?:\S*\\\\)?(\w+)\(\)/';
        if (!$error instanceof Error || preg_match($pattern, $error->getMessage(), $match) !== 1) {
            return null;
        }
        $disabled = preg_split('/[\s,]+/', strtolower((string) ini_get('disable_functions'))) ?: [];
        return in_array(strtolower($match[1]), $disabled, true) ? $match[1] : null;
    }
}
