<?php

declare(strict_types=1);

namespace Shadowmeta\Host;

/** Parses php.ini values in the same way as ext/settings.c. */
final class Settings
{
    /** The upper limit for shm_size=auto. */
    public const MAX_AUTO_SIZE_BYTES = 128 << 20;

    public static function isAuto(string $size): bool
    {
        return strtolower(trim($size)) === 'auto';
    }

    /** Returns the maximum segment size in bytes for the shm_size value $size, or null if it is invalid. */
    public static function parseShmSize(string $size): ?int
    {
        if (self::isAuto($size)) {
            return self::MAX_AUTO_SIZE_BYTES;
        }
        $pattern = '/^\s*(\d+\.?\d*(?:e[+-]?\d+)?)\s*([kmg]i?b?|(?:kilo|mega|giga)?bytes?|b?)\s*$/iD';
        if (preg_match($pattern, $size, $match) !== 1) {
            return null;
        }
        $bytes = (float) $match[1] * 1024 ** (int) stripos(' kmg', $match[2][0] ?? ' ');
        return $bytes < 1 << 20 || $bytes > 32 << 30 ? null : intdiv((int) $bytes, 4096) * 4096;
    }

    /** @return list<string> the names in shadowmeta.post_types; empty if it does not restrict them */
    public static function getPostTypes(): array
    {
        $setting = strtolower(trim((string) ini_get('shadowmeta.post_types')));
        return in_array($setting, ['all', 'any', '*', '1'], true)
            ? []
            : (preg_split('/[\s,]+/', $setting, flags: PREG_SPLIT_NO_EMPTY) ?: []);
    }
}
