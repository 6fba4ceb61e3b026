<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

enum Unit: string
{
    case Nanoseconds = 'ns';
    case Bytes = 'bytes';
    case RequestsPerSecond = 'requests/s';
    case Statements = 'statements';
    case Count = 'count';
    case Percent = 'percent';

    public function formatValue(float $value): string
    {
        if ($this === self::Statements || $this === self::Count) {
            return (string) round($value, 1);
        }
        $suffixes = match ($this) {
            self::Nanoseconds => ['ns', 'µs', 'ms', 's'],
            self::Bytes => ['B', 'KB', 'MB', 'GB'],
            self::RequestsPerSecond => ['req/s'],
            self::Percent => ['%'],
        };
        for ($suffixIndex = 0; abs($value) >= 999.5 && isset($suffixes[$suffixIndex + 1]); $suffixIndex++) {
            $value /= 1000;
        }

        return self::formatNumber($value) . ' ' . $suffixes[$suffixIndex];
    }

    /** Formats $value with three digits, or with all digits before the decimal point if there are more. */
    public static function formatNumber(float $value): string
    {
        return number_format($value, abs($value) >= 99.95 ? 0 : (abs($value) >= 9.995 ? 1 : 2));
    }
}
