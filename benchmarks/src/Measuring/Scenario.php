<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Stack;

/** One operation that is measured on every configuration. */
final class Scenario
{
    /**
     * @param Closure(Stack, Randomizer, int): Sample $measure takes one sample. Within a round, every call gets a
     *     Randomizer in the same state, and so the same input. The round's index starts at 0 and includes the warm-ups
     * @param Scale $scale how the configurations are compared with stock
     * @param list<Target> $targets
     * @param int $warmUpCount rounds that are run and compared, but not counted
     * @param bool $needsWarmCache whether every product's meta is read on every configuration beforehand
     * @param bool $requiresExtension whether configurations without the extension are skipped
     * @param string|null $headline the label in the chart, or null if it is not charted
     * @param bool $allowsAnyProof whether the scenario itself changes the freshness proof, so that none is expected
     * @param float $relativeTolerance by which the floating-point numbers in outputs that are JSON may differ
     */
    public function __construct(
        public readonly string $name,
        public readonly string $title,
        public readonly Closure $measure,
        public readonly int $roundCount,
        public readonly Unit $unit = Unit::Nanoseconds,
        public readonly Scale $scale = Scale::Ratio,
        public readonly array $targets = [],
        public readonly ?StatusExpectation $expectation = null,
        public readonly int $warmUpCount = 3,
        public readonly bool $needsWarmCache = false,
        public readonly bool $requiresExtension = false,
        public readonly ?string $headline = null,
        public readonly bool $allowsAnyProof = false,
        public readonly float $relativeTolerance = 0,
    ) {
    }
}
