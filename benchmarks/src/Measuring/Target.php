<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Shadowmeta\Benchmarks\Environment\Configuration;

/**
 * A performance target for a configuration with the extension: a minimum on Scale::Ratio, a maximum on other scales.
 */
final class Target
{
    /** The catalogue size for which the targets are defined. */
    public const PRODUCT_COUNT = 50_000;

    public function __construct(
        public readonly Scale $scale,
        public readonly float $limit,
        public readonly string $baseline = Configuration::STOCK,
        public readonly string $side = Configuration::SHADOWMETA,
    ) {
    }

    public function isMetBy(float $value): bool
    {
        return $this->scale === Scale::Ratio ? $value >= $this->limit : $value <= $this->limit;
    }

    public function formatLimit(Unit $unit): string
    {
        $limit = preg_replace('/\.0+(?!\d)|(\.\d)0(?!\d)/', '$1', $this->scale->formatValue($this->limit, $unit));

        return ($this->scale === Scale::Ratio ? '≥ ' : '≤ ') . $limit;
    }
}
