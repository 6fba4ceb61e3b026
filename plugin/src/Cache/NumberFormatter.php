<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** Formats numbers for display. */
final class NumberFormatter
{
    public static function formatBytes(int|float $bytes): string
    {
        $power = min(3, (int) log(max($bytes, 1), 1024));
        return round($bytes / 1024 ** $power, 1) . ' ' . ['B', 'KB', 'MB', 'GB'][$power];
    }

    public static function formatDuration(float $seconds): string
    {
        foreach (['s' => 1, 'ms' => 1e-3, 'µs' => 1e-6] as $unit => $unitSeconds) {
            if ($seconds >= $unitSeconds) {
                return round($seconds / $unitSeconds, $seconds < 10 * $unitSeconds ? 1 : 0) . " $unit";
            }
        }
        return round($seconds / 1e-9) . ' ns';
    }

    /** Formats $part as a percentage of $total. Returns '-' if $total is not positive. */
    public static function formatPercentage(int|float $part, int|float $total): string
    {
        return $total > 0 ? round(100 * $part / $total, 1) . '%' : '-';
    }

    /** Formats $bytes as a value for shadowmeta.shm_size, rounded up to a power of two between 1M and 32G. */
    public static function formatShmSize(int|float $bytes): string
    {
        $megabytes = min(32 << 10, 2 ** (int) ceil(log(max($bytes / (1 << 20), 1), 2)));
        return $megabytes < 1024 ? "{$megabytes}M" : $megabytes / 1024 . 'G';
    }
}
