<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Random\Randomizer;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;
use Shadowmeta\Benchmarks\Scenarios\ProofCost;
use Shadowmeta\Benchmarks\Shop\Orders\OrderGroups;
use Shadowmeta\Sandbox\Files;

/** Defines the shop's scenario groups and their targets. */
final class ShopGroups
{
    /** The product count for which the targets are defined, and the minimum at which every page path exists. */
    public const PRODUCT_COUNT = 20_000;
    public const MIN_PRODUCT_COUNT = 2000;

    /** The name of the group of plain pages. */
    public const PLAIN = 'plain';

    /** Products are copied in batches of this size. */
    public const BATCH_SIZE = 200;

    /**
     * Returns the groups for a shop of $productCount products, and with $orderCount generated orders. Groups of one
     * variant are adjacent; within a variant, groups that write come last, except for "heavy".
     *
     * @return list<Group>
     */
    public static function createAll(int $productCount, int $orderCount, Packages $packages): array
    {
        $blockThemeGroup = new PageGroup('blocks', PagePaths::getThemedPaths(...), Variant::BlockTheme);
        $restock = fn (Stack $stack, Randomizer $random, int $round) => $stack->runTask('changeStockAndTransient', [
            'sku' => self::pickSkuToRestock($random, $round, $productCount),
            'quantity' => $random->getInt(1000, 9000),
        ]);

        return [
            new PageGroup(
                self::PLAIN,
                PagePaths::getPlainPaths(...),
                commonTargets: [new Target(Scale::Ratio, 1)],
                meanTargets: [
                    new Target(Scale::Ratio, 1.5),
                    new Target(Scale::Ratio, 1.1, Configuration::OBJECT_CACHE),
                    new Target(Scale::Percent, 5, Configuration::SHADOWMETA, Configuration::UNKNOWN_WORDPRESS),
                ],
                maxStatementCount: 8,
                extraScenarios: [ProofCost::createScenario('plain-proof-cost', roundCount: 24)],
                headline: 'Eight plain shop pages',
            ),
            new PageGroup(
                'heavy',
                PagePaths::getHeavyPaths(...),
                beforePage: $restock,
                usesWarmCache: false,
                warmUpCount: 3,
                roundCount: 4,
                pageTargets: ['facet-counts' => [new Target(Scale::Ratio, 25)]],
                meanTargets: [new Target(Scale::Ratio, 3), new Target(Scale::Ratio, 3, Configuration::OBJECT_CACHE)],
                extraScenarios: [self::createMemoryScenario('heavy-memory')],
                headline: 'Six pages that filter or search',
            ),
            self::createColdGroup('cold', fn (Stack $stack) => $stack->runTask('flushCaches'), roundCount: 8),
            self::createColdGroup('empty', self::resetSharedMemory(...), roundCount: 4, allowsAnyProof: true),
            new StatementScenarios(),
            new PageGroup(
                'writes',
                PagePaths::getPlainPaths(...),
                beforePage: $restock,
                meanTargets: [new Target(Scale::Ratio, 1.2, Configuration::OBJECT_CACHE)],
                maxStatementCount: 40,
                headline: 'Plain pages, each after a write',
            ),
            new ScenarioGroup('concurrent-writes', ConcurrentWrites::createScenarios()),
            new ScenarioGroup('checkouts', [
                CheckoutScenarios::createOrderScenario('checkouts-order'),
                CheckoutScenarios::createThroughputScenario('checkouts-load'),
            ]),
            ...($packages->blockTheme === null ? [] : [$blockThemeGroup]),
            new PageGroup(
                'distant',
                PagePaths::getPlainPaths(...),
                Variant::RemoteDatabase,
                extraScenarios: [StatementScenarios::createRoundTripScenario('round-trip')],
            ),
            ...ObjectCacheGroups::createAll(),
            ...self::createNeighbourGroups($restock),
            ...self::createTwoHostGroups(),
            ...OrderGroups::createAll($orderCount),
        ];
    }

    /**
     * @param Closure(Stack, Randomizer, int): mixed $restock changes a product's stock
     * @return list<Group>
     */
    private static function createNeighbourGroups(Closure $restock): array
    {
        [$variant, $targets] = [Variant::BusyNeighbour, [new Target(Scale::Ratio, 1)]];

        return [
            new PageGroup(
                'neighbour-plain',
                PagePaths::getPlainPaths(...),
                $variant,
                meanTargets: $targets,
                extraScenarios: [ProofCost::createScenario('neighbour-proof-cost', roundCount: 24)],
            ),
            new PageGroup(
                'neighbour-heavy',
                PagePaths::getHeavyPaths(...),
                $variant,
                beforePage: $restock,
                usesWarmCache: false,
                warmUpCount: 3,
                roundCount: 4,
                meanTargets: $targets,
            ),
            new PageGroup(
                'neighbour-writes',
                PagePaths::getPlainPaths(...),
                $variant,
                beforePage: $restock,
                meanTargets: $targets,
            ),
        ];
    }

    /** @return list<Group> */
    private static function createTwoHostGroups(): array
    {
        $createPlain = fn (string $name, array $targets): Scenario => CheckoutScenarios::createLatencyScenario(
            $name,
            '8 plain pages',
            PagePaths::getPlainPaths(...),
            array_values($targets),
            roundCount: 2 * PagePaths::CYCLE_LENGTH,
            warmUpCount: PagePaths::CYCLE_LENGTH,
        );
        $createChecks = fn (string $name, Variant $variant): Group
            => new ScenarioGroup($name, CrossHostChecks::createScenarios($name), $variant);
        $hostsTargets = [new Target(Scale::Ratio, 1)];
        $followersTargets = [new Target(Scale::Ratio, 1.7, Configuration::OBJECT_CACHE)];

        return [
            new ScenarioGroup('hosts', [
                $createPlain('hosts-plain', $hostsTargets),
                CheckoutScenarios::createLatencyScenario(
                    'hosts-heavy',
                    '6 heavy pages',
                    PagePaths::getHeavyPaths(...),
                    $hostsTargets,
                    roundCount: 4,
                    warmUpCount: 3,
                ),
                CheckoutScenarios::createThroughputScenario('hosts-load', $hostsTargets),
            ], Variant::TwoHosts),
            $createChecks(CrossHostChecks::WITHOUT_FOLLOWERS, Variant::TwoHosts),
            new ScenarioGroup('followers', [
                $createPlain('followers-plain', $followersTargets),
                CheckoutScenarios::createThroughputScenario('followers-load', $followersTargets),
                ProofCost::createScenario('followers-proof-cost', roundCount: 24),
                StatementScenarios::createRoundTripScenario('followers-round-trip'),
            ], Variant::TwoHostsWithFollowers),
            $createChecks(CrossHostChecks::WITH_FOLLOWERS, Variant::TwoHostsWithFollowers),
        ];
    }

    public static function createMemoryScenario(string $name): Scenario
    {
        return new Scenario(
            $name,
            'Shared memory in use',
            function (Stack $stack): Sample {
                $status = $stack->fetchStatus();

                return new Sample(
                    $status->getInteger('memory_used'),
                    statuses: [$status],
                    note: "{$status->getInteger('evictions')} evictions",
                );
            },
            roundCount: 1,
            unit: Unit::Bytes,
            scale: Scale::Absolute,
            targets: [new Target(Scale::Absolute, 128e6)],
            expectation: StatusExpectation::expectNoEvictions(),
            warmUpCount: 0,
            requiresExtension: true,
        );
    }

    /** @param callable(Stack): mixed $clearCache */
    private static function createColdGroup(
        string $name,
        callable $clearCache,
        int $roundCount,
        bool $allowsAnyProof = false,
    ): PageGroup {
        return new PageGroup(
            $name,
            PagePaths::getPlainPaths(...),
            beforePage: fn (Stack $stack) => $clearCache($stack),
            usesWarmCache: false,
            roundCount: $roundCount,
            scale: Scale::Percent,
            meanTargets: [new Target(Scale::Percent, 5)],
            allowsAnyProof: $allowsAnyProof,
        );
    }

    /**
     * Resets $stack to its state after a host restart, except for opcache. Every configuration gets a new worker, so
     * that all have the same startup cost.
     */
    private static function resetSharedMemory(Stack $stack): void
    {
        $workerPid = $stack->runTask('terminateWorker')->outputs['pid'];
        for ($deadline = time() + 60; posix_kill($workerPid, 0); usleep(1000)) {
            if (time() > $deadline) {
                throw new RuntimeException("the worker of {$stack->configuration->name} did not exit within 60 s");
            }
        }
        $directory = $stack->php->ini['shadowmeta.shm_path'] ?? null;
        // Clears only the sandbox's directory: one that --ini names may serve other sites.
        if ($directory !== null && !isset($stack->configuration->extensionIni['shadowmeta.shm_path'])) {
            array_map(Files::remove(...), glob("$directory/*") ?: []);
        }
        // The pool starts the next worker meanwhile.
        usleep(20_000);
    }

    /**
     * Returns the SKU of a random simple product. Once in each cycle, returns that of the product whose page is
     * requested next, so that a stale stock level is detected.
     */
    private static function pickSkuToRestock(Randomizer $random, int $round, int $productCount): string
    {
        if ($round % PagePaths::CYCLE_LENGTH === 0) {
            return PagePaths::SKUS[0];
        }
        $sourceIndex = 5 * $random->getInt(0, intdiv(self::BATCH_SIZE, 5) - 1) + 1;

        return "S$sourceIndex-" . $random->getInt(1, intdiv($productCount, self::BATCH_SIZE) - 1);
    }
}
