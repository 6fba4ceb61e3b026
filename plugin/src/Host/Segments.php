<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** Lists the segments in shadowmeta.shm_path from directory entries alone. */
final class Segments
{
    public static function getDirectory(): string
    {
        return (string) ini_get('shadowmeta.shm_path');
    }

    /** @return array<int, int> the size of each segment in bytes, keyed by the owner's uid */
    public static function getSizesByUser(): array
    {
        $directory = self::getDirectory();
        $sizes = [];
        foreach (($directory === '' || !function_exists('scandir') ? [] : @scandir($directory)) ?: [] as $name) {
            $isSegmentName = preg_match('/^shadowmeta-\d+-(\d+)\.segment$/D', $name, $match) === 1;
            $file = $isSegmentName ? System::statFile("$directory/$name") : null;
            if ($isSegmentName && $file !== null && $file['uid'] === (int) $match[1]) {
                $sizes[$file['uid']] = $file['size'];
            }
        }
        return $sizes;
    }
}
