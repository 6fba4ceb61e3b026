<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Product;
use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures meta queries, timed as the entire `new WP_Query`. */
final class QueryScenarios implements Group
{
    public const NAME = 'queries';

    /** @param string $fields WP_Query's argument of that name */
    public function __construct(private readonly int $productCount, private readonly string $fields)
    {
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getScenarios(): array
    {
        $scenarios = [];
        foreach (ShopQueries::getGenerators($this->productCount) as $name => [$title, $generateArguments]) {
            $scenarios[] = new Scenario(
                $name,
                $title,
                fn (Stack $stack, Randomizer $random): Sample => $this->timeQuery(
                    $stack,
                    $random,
                    $generateArguments($random),
                ),
                roundCount: 6,
                targets: [new Target(Scale::Ratio, $name === 'category-price' ? 60 : 30)],
                expectation: StatusExpectation::expectQueryInMemory(),
                warmUpCount: 2,
                needsWarmCache: $this->fields !== 'ids',
            );
        }

        $memoryScenario = self::createIndexMemoryScenario('index-memory', [new Target(Scale::Absolute, 40e6)]);

        // The cold query comes last, because it empties shared memory.
        return [
            ...$scenarios,
            $memoryScenario,
            $this->createRegexpScenario(),
            self::createFilteredPageScenario(),
            $this->createColdQueryScenario(),
        ];
    }

    public function summarizeResults(array $results): array
    {
        $names = array_keys(ShopQueries::getGenerators($this->productCount));
        $queryResults = array_values(
            array_filter($results, fn (Result $result): bool => in_array($result->name, $names, true)),
        );
        if ($queryResults === [] || count($queryResults) < count($names)) {
            return $results;
        }

        $targets = [new Target(Scale::Ratio, 500), new Target(Scale::Ratio, 50, Configuration::TUNED_KEYS)];

        return [
            ...$queryResults,
            self::computeGeometricMean($queryResults, 'geometric-mean', $targets),
            ...array_slice($results, count($queryResults)),
        ];
    }

    /**
     * Returns a result called $name, whose values are the geometric means of $results for each round.
     *
     * @param non-empty-list<Result> $results with the same configurations and rounds
     * @param list<Target> $targets
     */
    public static function computeGeometricMean(
        array $results,
        string $name,
        array $targets,
        string $title = 'Ten meta queries, geometric mean',
    ): Result {
        $means = [];
        foreach ($results[0]->values as $configurationName => $roundValues) {
            $means[$configurationName] = array_map(
                fn (int $round): float => exp(array_sum(array_map(
                    fn (Result $result): float => log($result->values[$configurationName][$round]),
                    $results,
                )) / count($results)),
                array_keys($roundValues),
            );
        }

        return new Result(
            $name,
            $title,
            Unit::Nanoseconds,
            Scale::Ratio,
            $means,
            $targets,
            array_values(array_unique(array_merge(...array_column($results, 'notes')))),
            isValid: !in_array(false, array_column($results, 'isValid'), true),
            headline: $title,
        );
    }

    /** @param list<Target> $targets */
    public static function createIndexMemoryScenario(string $name, array $targets = []): Scenario
    {
        return new Scenario(
            $name,
            'Index memory',
            function (Stack $stack): Sample {
                $status = $stack->fetchStatus();
                $columnCount = $status->getInteger('index', 'columns');

                return $columnCount
                    ? new Sample($status->getInteger('index', 'memory'), note: "the index has $columnCount columns")
                    : new Sample(null, note: 'no index was built');
            },
            roundCount: 1,
            unit: Unit::Bytes,
            scale: Scale::Absolute,
            targets: $targets,
            warmUpCount: 0,
            requiresExtension: true,
        );
    }

    private function createRegexpScenario(): Scenario
    {
        return new Scenario(
            'search',
            'REGEXP, left to the database',
            fn (Stack $stack, Randomizer $random): Sample => $this->timeQuery($stack, $random, ['meta_query' => [
                ['key' => '_sku', 'compare' => 'REGEXP', 'value' => "^SKU-[0-9]+{$random->getInt(100, 999)}$"],
            ]]),
            roundCount: 40,
            scale: Scale::Percent,
            targets: [new Target(Scale::Percent, 2)],
            expectation: StatusExpectation::expectQueryInDatabase(),
            warmUpCount: 2,
        );
    }

    private static function createFilteredPageScenario(): Scenario
    {
        return new Scenario(
            'filtered-page-load',
            'Filtered listing page, throughput',
            fn (Stack $stack, Randomizer $random): Sample => $stack->createLoadGenerator()->measureThroughput(
                fn (): string => '/?' . http_build_query([
                    'post_type' => 'product',
                    'below' => $random->getInt(400, 600),
                    'colors' => implode(',', ShopQueries::pickTwoColors($random)),
                ]),
            ),
            roundCount: 3,
            unit: Unit::RequestsPerSecond,
            expectation: StatusExpectation::expectQueryInMemory(),
            warmUpCount: 2,
            needsWarmCache: true,
        );
    }

    private function createColdQueryScenario(): Scenario
    {
        return new Scenario(
            'cold-query',
            'Three filters, cold',
            function (Stack $stack, Randomizer $random): Sample {
                $stack->runTask('flushCache');

                return $this->timeQuery($stack, $random, ShopQueries::generateThreeFilters($random));
            },
            roundCount: 3,
            warmUpCount: 0,
        );
    }

    /**
     * Times a WP_Query with $arguments on $stack, immediately after a random product's price has changed.
     *
     * @param array<string, mixed> $arguments
     */
    public function timeQuery(Stack $stack, Randomizer $random, array $arguments): Sample
    {
        return $stack->runTask('timeQuery', [
            'arguments' => $arguments + ['post_type' => 'product', 'posts_per_page' => 20, 'fields' => $this->fields],
            'id' => Product::pickRandomId($random, $this->productCount),
            // No price of the catalogue has three decimals, so the update is never skipped.
            'price' => Product::generatePrice($random) . '0',
        ]);
    }
}
