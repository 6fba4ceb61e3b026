<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Measuring\Scenario;

/** Scenarios on one variant of the shop, with no derived results. */
final class ScenarioGroup implements GroupWithVariant
{
    /** @param list<Scenario> $scenarios */
    public function __construct(
        private readonly string $name,
        private readonly array $scenarios,
        private readonly Variant $variant = Variant::Standard,
    ) {
    }

    public function getName(): string
    {
        return $this->name;
    }

    public function getVariant(): Variant
    {
        return $this->variant;
    }

    public function getScenarios(): array
    {
        return $this->scenarios;
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }
}
