<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Closure;
use Generator;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;
use Shadowmeta\Benchmarks\Shop\HttpExchange;
use Shadowmeta\Benchmarks\Shop\Traffic;

/** Measures the index's column builds while orders arrive and an administrator requests pages. */
final class SteadyTraffic
{
    private const DURATION_S = 20;

    public function __construct(private readonly OrderWorkload $workload)
    {
    }

    /** @return list<Scenario> */
    public function createScenarios(): array
    {
        return [
            new Scenario(
                'orders-build-time',
                'Column builds, share of one database core',
                $this->measureBuildTime(...),
                roundCount: 1,
                unit: Unit::Percent,
                scale: Scale::Absolute,
                targets: [new Target(Scale::Absolute, 2)],
                warmUpCount: 0,
            ),
            new Scenario(
                'orders-build-count',
                'Column builds after the warm-up',
                fn (Stack $stack): Sample => new Sample($this->workload->countBuildsAfterWarmUp($stack)),
                roundCount: 1,
                unit: Unit::Count,
                scale: Scale::Absolute,
                warmUpCount: 0,
            ),
        ];
    }

    private function measureBuildTime(Stack $stack): Sample
    {
        $this->workload->prepareSample($stack);
        $initialBuildCount = $this->workload->countBuildsAfterWarmUp($stack);
        $initialBuildTimeUs = self::fetchBuildTimeUs($stack);
        $start = microtime(true);
        $shouldStop = fn (): bool => microtime(true) > $start + self::DURATION_S;
        [$buyer, $administrator] = [$this->placeOrders($stack, $shouldStop), self::requestPages($stack, $shouldStop)];
        Traffic::runClients($buyer, $administrator);
        $buildSeconds = (self::fetchBuildTimeUs($stack) - $initialBuildTimeUs) / 1e6;
        $elapsedSeconds = microtime(true) - $start;

        return new Sample(100 * $buildSeconds / $elapsedSeconds, note: sprintf(
            '%d builds, %d orders and %d pages in %d s',
            $this->workload->countBuildsAfterWarmUp($stack) - $initialBuildCount,
            $buyer->getReturn(),
            $administrator->getReturn(),
            $elapsedSeconds,
        ));
    }

    /**
     * @param Closure(): bool $shouldStop
     * @return Generator<int, HttpExchange, mixed, int> returns the number of orders
     */
    private function placeOrders(Stack $stack, Closure $shouldStop): Generator
    {
        for ($orderCount = 0; !$shouldStop(); $orderCount++) {
            yield from $this->workload->placeOrder($stack);
        }

        return $orderCount;
    }

    /**
     * Requests the order pages and the heavy pages in turn. $shouldStop is called between complete rounds.
     *
     * @param Closure(): bool $shouldStop
     * @return Generator<int, HttpExchange, mixed, int> returns the number of pages
     */
    private static function requestPages(Stack $stack, Closure $shouldStop): Generator
    {
        $server = (new Traffic($stack))->servers[0];
        for ($pageCount = $round = 0; !$shouldStop(); $round++) {
            foreach (Phase::SteadyTraffic->getAllPaths($round) as $path) {
                yield from $stack->getShopClient()->requestPage($server, $path);
                $pageCount++;
            }
        }

        return $pageCount;
    }

    private static function fetchBuildTimeUs(Stack $stack): int
    {
        return $stack->fetchStatus()->getInteger('index', 'build_microseconds')
            ?? throw new RuntimeException('shadowmeta_status() has no index.build_microseconds');
    }
}
