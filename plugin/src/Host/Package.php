<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

use FilesystemIterator;
use RecursiveDirectoryIterator;
use RecursiveIteratorIterator;
use RuntimeException;

/** Locates this package's files, in a checkout or in an installation. */
final class Package
{
    public const VERSION = '0.3.0';

    private static ?string $dropIn = null;

    /** Returns the parent of the plugin's directory. */
    public static function getRootDirectory(): string
    {
        return dirname(__DIR__, 3);
    }

    /** Returns the path of the shadowmeta.so that `make` built here, else of the installed one, else null. */
    public static function findModule(): ?string
    {
        $files = [self::getRootDirectory() . '/modules/shadowmeta.so', ini_get('extension_dir') . '/shadowmeta.so'];
        return current(array_filter($files, is_file(...))) ?: null;
    }

    /** Returns the contents of this package's object-cache.php, which is read once per request. */
    public static function readDropIn(): string
    {
        $path = dirname(__DIR__, 2) . '/drop-in/object-cache.php';
        return self::$dropIn ??= @file_get_contents($path)
            ?: throw new RuntimeException("Cannot read $path. Reinstall shadowmeta.");
    }

    public static function loadClasses(): void
    {
        $directory = dirname(__DIR__);
        $files = new RecursiveDirectoryIterator($directory, FilesystemIterator::SKIP_DOTS);
        foreach (new RecursiveIteratorIterator($files) as $path => $file) {
            if (str_ends_with($path, '.php')) {
                class_exists('Shadowmeta' . strtr(substr($path, strlen($directory), -strlen('.php')), '/', '\\'));
            }
        }
    }
}
