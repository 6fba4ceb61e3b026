<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** File operations that throw instead of returning false. */
final class Files
{
    public static function read(string $path): string
    {
        $content = is_file($path) ? file_get_contents($path) : false;
        return $content === false ? throw new RuntimeException("Cannot read $path") : $content;
    }

    /** Replaces $path with a new file instead of overwriting it, because sites share their files through hard links. */
    public static function write(string $path, string $content): void
    {
        self::remove($path);
        $directory = dirname($path);
        if (!(is_dir($directory) || mkdir($directory, 0755, true)) || file_put_contents($path, $content) === false) {
            throw new RuntimeException("Cannot write $path");
        }
    }

    /** Removes the file or directory tree at $path, if it exists. Never follows a symbolic link. */
    public static function remove(string $path): void
    {
        clearstatcache();
        if (is_dir($path) && !is_link($path)) {
            foreach (array_diff(scandir($path) ?: [], ['.', '..']) as $name) {
                self::remove("$path/$name");
            }
            rmdir($path);
        } elseif (is_link($path) || file_exists($path)) {
            unlink($path);
        }
    }

    /** Returns the path of the first of $names that is installed. Also searches sbin, which PATH often lacks. */
    public static function findProgram(string ...$names): string
    {
        $directories = [...explode(':', (string) getenv('PATH')), '/usr/local/sbin', '/usr/sbin'];
        foreach ($names as $name) {
            foreach ($directories as $directory) {
                if (is_file("$directory/$name") && is_executable("$directory/$name")) {
                    return "$directory/$name";
                }
            }
        }
        throw new RuntimeException(implode(' or ', $names) . ' is not installed; see scripts/install-packages');
    }
}
