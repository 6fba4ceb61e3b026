<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;
use Shadowmeta\Benchmarks\Scenarios\QueryScenarios;
use Shadowmeta\Benchmarks\Shop\GroupWithVariant;
use Shadowmeta\Benchmarks\Shop\PagePaths;
use Shadowmeta\Benchmarks\Shop\Variant;

/** Measures each SELECT of the order pages and the heavy pages that is slow on stock, inside its page. */
final class SlowSelectGroup implements GroupWithVariant
{
    public const NAME = 'orders-slow';
    public const ROUND_COUNT = 3;

    private const TITLE_LENGTH = 64;

    public function __construct(
        private readonly OrderWorkload $workload,
        private readonly SelectLog $log,
        private readonly float $relativeTolerance,
    ) {
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getVariant(): Variant
    {
        return Variant::Orders;
    }

    public function getScenarios(): array
    {
        return [new Scenario(
            'orders-slow-selects',
            'Slow SELECTs of the order pages and the heavy pages',
            function (Stack $stack, Randomizer $random, int $round): Sample {
                $this->workload->prepareSample($stack);

                // An object cache sends fewer statements, but does not change their time.
                return $stack->configuration->objectCache === null
                    ? $this->log->recordRound($stack, $round)
                    : new Sample(null);
            },
            self::ROUND_COUNT,
            warmUpCount: 0,
            relativeTolerance: $this->relativeTolerance,
        )];
    }

    public function summarizeResults(array $results): array
    {
        $orderResults = $heavyResults = [];
        foreach ($this->log->getSlowTimes() as $key => $times) {
            $number = 1 + count($orderResults) + count($heavyResults);
            if (isset(PagePaths::getOrderPaths(0)[strtok($key, ' ')])) {
                $orderResults[] = $this->createResult($number, $key, $times, $results[0]);
            } else {
                $heavyResults[] = $this->createResult($number, $key, $times, $results[0]);
            }
        }
        if ($orderResults === []) {
            return $heavyResults ?: $results;
        }
        $mean = QueryScenarios::computeGeometricMean(
            $orderResults,
            'orders-slow-mean',
            [new Target(Scale::Ratio, 30)],
            count($orderResults) . ' SELECTs of the order pages, geometric mean',
        );

        return [...$orderResults, $mean, ...$heavyResults];
    }

    /** Returns the page's name and the beginning of the statement, for the entry $key of a `SelectLog`. */
    public static function formatTitle(string $key): string
    {
        [$page, , $shape] = explode(' ', $key, 3);
        $title = PagePaths::formatTitle($page) . ': ' . preg_replace('/^SELECT |\bwp_\w+\./i', '', $shape);

        return mb_strimwidth($title, 0, self::TITLE_LENGTH, '…');
    }

    /**
     * @param array<string, array<int, float>> $times the nanoseconds of the entry $key, by configuration and round
     * @param Result $scenarioResult provides the validity and the notes of all rounds
     */
    private function createResult(int $number, string $key, array $times, Result $scenarioResult): Result
    {
        $notes = $this->log->isServed($key) ? [] : [Configuration::SHADOWMETA . ': forwarded to the database'];

        return new Result(
            "orders-slow-$number",
            self::formatTitle($key),
            Unit::Nanoseconds,
            Scale::Ratio,
            array_filter(array_map(array_values(...), $times)),
            targets: [],
            notes: [...$scenarioResult->notes, ...$notes],
            isValid: $scenarioResult->isValid,
            headline: null,
        );
    }
}
