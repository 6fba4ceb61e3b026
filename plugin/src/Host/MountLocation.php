<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** The location of a path in one process's mount namespace. A path can resolve differently in two processes. */
final class MountLocation
{
    /** @param string $identity the device, and the path within it */
    private function __construct(public readonly string $identity, public readonly string $fileSystem)
    {
    }

    /** Resolves $path against the mounts of the process $pid. Returns null if /proc lacks the information. */
    public static function fromPath(string $path, int|string $pid = 'self'): ?self
    {
        $path = rtrim(@realpath($path) ?: $path, '/') . '/';
        $location = null;
        $longestMatch = 0;
        foreach (@file("/proc/$pid/mountinfo") ?: [] as $line) {
            if (preg_match('/^\d+ \d+ (\S+) (\S+) (\S+) .* - (\S+)/', $line, $fields) !== 1) {
                continue;
            }
            $mountPoint = rtrim(stripcslashes($fields[3]), '/') . '/';
            // Of two mounts on the same mount point, the later hides the earlier.
            if (str_starts_with($path, $mountPoint) && strlen($mountPoint) >= $longestMatch) {
                $longestMatch = strlen($mountPoint);
                $devicePath = rtrim(stripcslashes($fields[2]), '/') . '/' . substr($path, $longestMatch);
                $location = new self("$fields[1] $devicePath", $fields[4]);
            }
        }
        return $location;
    }
}
