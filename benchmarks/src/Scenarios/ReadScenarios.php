<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Product;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures meta reads and writes, and the extension's overhead on requests that it cannot accelerate. */
final class ReadScenarios implements Group
{
    public function __construct(private readonly int $productCount)
    {
    }

    public function getName(): string
    {
        return 'reads';
    }

    public function getScenarios(): array
    {
        return [
            ...$this->createReadScenarios(),
            ...$this->createMemoryScenarios(),
            ...$this->createWriteScenarios(),
            ...$this->createOverheadScenarios(),
        ];
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }

    public function createFirstReadScenario(string $name, Target $target, ?string $headline = null): Scenario
    {
        return new Scenario(
            $name,
            'First read of a post',
            fn (Stack $stack, Randomizer $random): Sample
                => $stack->runTask('timeFirstReads', ['ids' => $this->pickDistinctIds($random, 200)]),
            roundCount: 60,
            targets: [$target],
            expectation: StatusExpectation::expectOnlyHits(200),
            needsWarmCache: true,
            headline: $headline,
        );
    }

    /** @return list<Scenario> */
    private function createReadScenarios(): array
    {
        return [
            $this->createFirstReadScenario('first-read', new Target(Scale::Ratio, 30), "First read of a post's meta"),
            new Scenario(
                'opening-read',
                'Very first read of a request',
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->runTask('timeFirstReads', ['ids' => $this->pickDistinctIds($random, 1)]),
                roundCount: 60,
                expectation: StatusExpectation::expectOnlyHits(1),
                needsWarmCache: true,
            ),
            new Scenario(
                'listing',
                'Listing: 50 posts, 10 keys each',
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->runTask(
                        'timeListings',
                        ['listings' => array_chunk($this->pickDistinctIds($random, 200), 50)],
                    ),
                roundCount: 60,
                targets: [new Target(Scale::Ratio, 25)],
                expectation: StatusExpectation::expectOnlyHits(200),
                needsWarmCache: true,
            ),
            new Scenario(
                'repeat-read',
                'Repeat read',
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->runTask(
                        'timeRepeatedReads',
                        ['ids' => $this->pickDistinctIds($random, 20), 'passCount' => 50],
                    ),
                roundCount: 60,
                targets: [new Target(Scale::Ratio, 4)],
                expectation: StatusExpectation::expectOnlyHits(20),
                needsWarmCache: true,
            ),
        ];
    }

    /** @return list<Scenario> */
    private function createMemoryScenarios(): array
    {
        return [
            new Scenario(
                'shared-memory',
                'Shared memory a product',
                function (Stack $stack): Sample {
                    $status = $stack->fetchStatus();
                    $entryCount = $status->getInteger('entries');

                    return new Sample(
                        $entryCount ? $status->getInteger('memory_used') / $entryCount : null,
                        [],
                        [$status],
                    );
                },
                roundCount: 1,
                unit: Unit::Bytes,
                scale: Scale::Absolute,
                targets: [new Target(Scale::Absolute, 1600)],
                expectation: StatusExpectation::expectEntries($this->productCount),
                warmUpCount: 0,
                needsWarmCache: true,
                requiresExtension: true,
            ),
            new Scenario(
                'script-memory',
                'Peak memory, script reads all',
                fn (Stack $stack): Sample
                    => $stack->runCliTask(
                        'measurePeakMemory',
                        ['firstId' => Product::FIRST_ID, 'count' => $this->productCount],
                    ),
                roundCount: 1,
                unit: Unit::Bytes,
                targets: [new Target(Scale::Absolute, 128e6)],
                expectation: StatusExpectation::expectOnlyHits($this->productCount),
                warmUpCount: 0,
                needsWarmCache: true,
            ),
        ];
    }

    /** @return list<Scenario> */
    private function createWriteScenarios(): array
    {
        return [
            new Scenario(
                'update',
                'update_post_meta',
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->runTask(
                        'timePriceUpdates',
                        ['changes' => self::generatePriceChanges($random, $this->pickDistinctIds($random, 20))],
                    ),
                roundCount: 60,
                scale: Scale::Percent,
                targets: [new Target(Scale::Percent, 15)],
                expectation: StatusExpectation::expectHits(20),
                needsWarmCache: true,
            ),
            new Scenario(
                'update-same-post',
                'update_post_meta, same post',
                function (Stack $stack, Randomizer $random): Sample {
                    $ids = array_fill(0, 20, Product::pickRandomId($random, $this->productCount));

                    return $stack->runTask(
                        'timePriceUpdates',
                        ['changes' => self::generatePriceChanges($random, $ids)],
                    );
                },
                roundCount: 60,
                scale: Scale::Percent,
                targets: [new Target(Scale::Percent, 15)],
                expectation: StatusExpectation::expectHits(1),
                needsWarmCache: true,
            ),
        ];
    }

    /** @return list<Scenario> */
    private function createOverheadScenarios(): array
    {
        return [
            ProofCost::createScenario('proof-cost', roundCount: 100),
            new Scenario(
                'no-meta',
                'Request that reads no meta',
                fn (Stack $stack): Sample => $stack->timeBareRequest(),
                roundCount: 1000,
                scale: Scale::Percent,
                targets: [new Target(Scale::Percent, 1)],
                warmUpCount: 10,
            ),
            new Scenario(
                'other-select',
                'Unrelated SELECT, CPU time',
                fn (Stack $stack): Sample => $stack->runTask('timeOptionSelects', ['repeatCount' => 200]),
                roundCount: 300,
                scale: Scale::Difference,
                targets: [new Target(Scale::Difference, 1000)],
            ),
        ];
    }

    /** @return list<int> */
    private function pickDistinctIds(Randomizer $random, int $count): array
    {
        $ids = [];
        while (count($ids) < $count) {
            $ids[Product::pickRandomId($random, $this->productCount)] = true;
        }

        return array_keys($ids);
    }

    /**
     * Generates a new price for each of $ids. The appended index makes each price distinct from the previous one, since
     * WordPress skips an update that changes nothing.
     *
     * @param list<int> $ids
     * @return list<array{int, string}>
     */
    private static function generatePriceChanges(Randomizer $random, array $ids): array
    {
        return array_map(
            fn (int $id, int $index): array => [$id, Product::generatePrice($random) . $index],
            $ids,
            array_keys($ids),
        );
    }
}
