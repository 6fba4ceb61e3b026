<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** Determines which system users own a site, from the ownership of its files. */
final class SiteOwners
{
    private const RELATIVE_PATHS = [
        '',
        '/wp-load.php',
        '/wp-content',
        '/wp-content/mu-plugins',
        '/wp-content/plugins',
        '/wp-content/themes',
        '/wp-content/uploads',
    ];

    /**
     * Returns the owners of the main files in $siteDirectory. For a symbolic link, both its owner and its target's
     * owner count, so a link to another user's directory does not make that user the sole owner.
     *
     * @return ?list<SystemUser> excluding root; null if stat() or lstat() is disabled or fails
     */
    public static function findOwners(string $siteDirectory): ?array
    {
        if (System::statFile($siteDirectory) === null || System::statFile($siteDirectory, true) === null) {
            return null;
        }
        $paths = array_map(
            static fn (string $relativePath): string => $siteDirectory . $relativePath,
            self::RELATIVE_PATHS,
        );
        $paths[] = (is_file("$siteDirectory/wp-config.php") ? $siteDirectory : dirname($siteDirectory))
            . '/wp-config.php';
        $ids = [];
        foreach ($paths as $path) {
            array_push($ids, System::statFile($path)['uid'] ?? 0, System::statFile($path, true)['uid'] ?? 0);
        }
        return array_map(SystemUser::fromId(...), array_values(array_unique(array_filter($ids))));
    }
}
