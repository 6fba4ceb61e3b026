<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** How a configuration's value is compared with the baseline's value from the same round. */
enum Scale: string
{
    /** How many times better than the baseline: less time or memory, more requests a second. */
    case Ratio = 'times';
    /** Percent more than the baseline. */
    case Percent = 'percent';
    /** The difference, in the scenario's unit. */
    case Difference = 'added';
    /** The value itself. */
    case Absolute = 'absolute';

    public function compareValues(float $value, float $baseline, Unit $unit): float
    {
        return match ($this) {
            self::Ratio => $unit === Unit::RequestsPerSecond ? $value / $baseline : $baseline / $value,
            self::Percent => 100 * ($value / $baseline - 1),
            self::Difference => $value - $baseline,
            self::Absolute => $value,
        };
    }

    public function formatValue(float $value, Unit $unit): string
    {
        return match ($this) {
            self::Ratio => Unit::formatNumber($value) . '×',
            self::Percent => sprintf('%+.1f%%', $value),
            self::Difference => ($value < 0 ? '' : '+') . $unit->formatValue($value),
            self::Absolute => $unit->formatValue($value),
        };
    }
}
