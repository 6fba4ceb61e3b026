<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Dataset;
use Shadowmeta\Benchmarks\Catalogue\LargeSiteDataset;
use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\GroupWithDataset;
use Shadowmeta\Benchmarks\Measuring\OutputComparer;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Measures slow statements, each immediately after a write. A statement's target depends on its time on stock. */
final class SlowStatementScenarios implements GroupWithDataset
{
    public const NAME = 'slow';

    /** The index declines statements that are faster than this on the server. */
    private const INDEX_THRESHOLD_NS = 1e6;

    /** Statements that are slower than this on stock have a target, and are included in the mean. */
    private const SLOW_THRESHOLD_NS = 10e6;

    private const MEMORY_SCENARIO_NAME = 'slow-index-memory';

    private readonly LargeSiteDataset $dataset;

    public function __construct(int $productCount)
    {
        $this->dataset = new LargeSiteDataset($productCount);
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getDataset(): Dataset
    {
        return $this->dataset;
    }

    public function getScenarios(): array
    {
        $scenarios = [];
        foreach ((new SlowStatements($this->dataset))->getGenerators() as $name => [$title, $generateCase]) {
            $scenarios[] = new Scenario(
                "slow-$name",
                $title,
                function (Stack $stack, Randomizer $random, int $round) use ($generateCase): Sample {
                    [$statement, $write] = $generateCase($random, $round);

                    return $write->timeStatement($stack, $statement);
                },
                roundCount: 6,
                expectation: StatusExpectation::expectQueryInMemory(),
                warmUpCount: 3,
                relativeTolerance: OutputComparer::getSummationTolerance($this->dataset->productCount),
            );
        }

        return [...$scenarios, QueryScenarios::createIndexMemoryScenario(self::MEMORY_SCENARIO_NAME)];
    }

    public function summarizeResults(array $results): array
    {
        $isStatement = fn (Result $result): bool => $result->name !== self::MEMORY_SCENARIO_NAME;
        $statementResults = array_map(self::assignTargets(...), array_values(array_filter($results, $isStatement)));
        $memoryResults = array_slice($results, count($statementResults));
        $slowResults = array_values(
            array_filter($statementResults, fn (Result $result): bool => $result->targets !== []),
        );
        if (
            $slowResults !== []
            && count($statementResults) === count((new SlowStatements($this->dataset))->getGenerators())
        ) {
            $title = count($slowResults) . ' slow statements, geometric mean';
            $statementResults[] = QueryScenarios::computeGeometricMean(
                $slowResults,
                'slow-geometric-mean',
                [new Target(Scale::Ratio, 100)],
                $title,
            );
        }

        return [...$statementResults, ...$memoryResults];
    }

    /** Returns $result with the targets and the validity that follow from its time on stock. */
    private static function assignTargets(Result $result): Result
    {
        $stockNs = $result->estimateValue(Configuration::STOCK)?->median;
        if ($stockNs === null) {
            return $result;
        }
        $isBelowThreshold = $stockNs < self::INDEX_THRESHOLD_NS;

        return new Result(
            $result->name,
            $result->title,
            $result->unit,
            $result->scale,
            $result->values,
            $stockNs > self::SLOW_THRESHOLD_NS ? [new Target(Scale::Ratio, 5)] : [],
            $isBelowThreshold ? [] : $result->notes,
            $isBelowThreshold || $result->isValid,
            $result->headline,
        );
    }
}
