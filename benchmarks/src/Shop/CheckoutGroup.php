<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures the time and the statement count of one checkout through the Store API, with a target for each. */
final class CheckoutGroup implements GroupWithVariant
{
    public function __construct(
        private readonly string $name,
        private readonly Variant $variant,
        private readonly Target $timeTarget,
        private readonly Target $statementTarget,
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
        return [
            new Scenario(
                "$this->name-time",
                'One order',
                CheckoutScenarios::measureOrderWithStatements(...),
                roundCount: 20,
                targets: [$this->timeTarget],
            ),
        ];
    }

    public function summarizeResults(array $results): array
    {
        return [
            ...$results,
            new Result(
                "$this->name-statements",
                'Statements',
                Unit::Statements,
                Scale::Absolute,
                $results[0]->statementCounts,
                [$this->statementTarget],
                notes: [],
                isValid: $results[0]->isValid,
                headline: null,
            ),
        ];
    }
}
