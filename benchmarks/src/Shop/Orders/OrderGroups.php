<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\OutputComparer;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;
use Shadowmeta\Benchmarks\Shop\PageGroup;
use Shadowmeta\Benchmarks\Shop\ScenarioGroup;
use Shadowmeta\Benchmarks\Shop\ShopGroups;
use Shadowmeta\Benchmarks\Shop\Variant;

/** Defines the groups that run on the shop with generated orders, and their targets. */
final class OrderGroups
{
    /** The order count for which the targets are defined, and the minimum at which every page has content. */
    public const ORDER_COUNT = 100_000;
    public const MIN_ORDER_COUNT = 10_000;

    /** The groups in which only the configurations with the extension participate. */
    public const STEADY = 'orders-steady';
    public const BUSY = 'orders-busy';

    private const REPORT_PAGES = ['revenue-report', 'product-report', 'category-report', 'customer-report'];

    /**
     * Returns the groups for a shop of $orderCount orders. STEADY follows those that compare pages, because it places
     * orders on only some configurations.
     *
     * @return list<Group>
     */
    public static function createAll(int $orderCount): array
    {
        [$workload, $idleLog] = [new OrderWorkload(), new SelectLog()];
        $relativeTolerance = OutputComparer::getSummationTolerance(OrderGenerator::MAX_LINES_PER_ORDER * $orderCount);
        $common = [
            'variant' => Variant::Orders,
            'beforePage' => $workload->prepareSample(...),
            'usesWarmCache' => false,
            'warmUpCount' => 0,
            'roundCount' => 4,
            'relativeTolerance' => $relativeTolerance,
        ];

        return [
            new SlowSelectGroup($workload, $idleLog, $relativeTolerance),
            new PageGroup(
                'orders',
                Phase::Pages->getOrderPaths(...),
                ...$common,
                pageTargets: array_fill_keys(self::REPORT_PAGES, [new Target(Scale::Ratio, 5)]),
                meanTargets: [new Target(Scale::Ratio, 4, Configuration::OBJECT_CACHE)],
                headline: 'Eight order pages and reports',
            ),
            new PageGroup(
                'orders-heavy',
                Phase::Pages->getHeavyPaths(...),
                ...$common,
                pageTargets: ['facet-counts' => [new Target(Scale::Ratio, 10)]],
                meanTargets: [new Target(Scale::Ratio, 3, Configuration::OBJECT_CACHE)],
            ),
            new ScenarioGroup(self::STEADY, [
                ...(new SteadyTraffic($workload))->createScenarios(),
                ShopGroups::createMemoryScenario('orders-memory'),
            ], Variant::Orders),
            new ScenarioGroup(self::BUSY, [self::createBusyScenario($workload, $idleLog)], Variant::OrdersOnBusyHost),
        ];
    }

    /** Returns a scenario that counts the slow SELECTs that were served in $idleLog, and are now forwarded. */
    private static function createBusyScenario(OrderWorkload $workload, SelectLog $idleLog): Scenario
    {
        $measure = function (Stack $stack) use ($workload, $idleLog): Sample {
            $slowKeys = array_keys($idleLog->getSlowTimes());
            if ($slowKeys === []) {
                return new Sample(0, note: 'nothing was compared; expected ' . SlowSelectGroup::NAME . ' with stock');
            }
            $busyLog = new SelectLog();
            for ($round = 0; $round < SlowSelectGroup::ROUND_COUNT; $round++) {
                $workload->prepareSample($stack);
                $busyLog->recordRound($stack, $round);
            }
            $idleKeys = array_filter($slowKeys, $idleLog->isServed(...));
            $busyKeys = array_filter($slowKeys, $busyLog->isServed(...));
            $lostTitles = array_map(SlowSelectGroup::formatTitle(...), array_diff($idleKeys, $busyKeys));
            $note = sprintf(
                'of %d slow SELECTs, %d were served on the idle host and %d on the busy host',
                count($slowKeys),
                count($idleKeys),
                count($busyKeys),
            );

            return new Sample(count($lostTitles), note: implode("\n    not served: ", [$note, ...$lostTitles]));
        };

        return new Scenario(
            'orders-busy-forwarded',
            'Slow SELECTs that only an idle host serves',
            $measure,
            roundCount: 1,
            unit: Unit::Count,
            scale: Scale::Absolute,
            targets: [new Target(Scale::Absolute, 0)],
            warmUpCount: 0,
        );
    }
}
