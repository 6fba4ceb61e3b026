<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Generator;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;
use Shadowmeta\Sandbox\WebServer;

/** Measures pages while buyers check out the products that those pages show. */
final class CheckoutScenarios
{
    private const VISITOR_COUNT = 4;
    private const BUYER_COUNT = 2;
    private const DURATION_S = 4;

    /**
     * Returns a scenario that counts pages a second, with visitors and buyers on every host.
     *
     * @param list<Target> $targets
     */
    public static function createThroughputScenario(string $name, array $targets = []): Scenario
    {
        return new Scenario(
            $name,
            'Pages, with checkouts running',
            fn (Stack $stack, Randomizer $random, int $round): Sample => self::measureThroughput($stack, $round),
            roundCount: 3,
            unit: Unit::RequestsPerSecond,
            targets: $targets,
            warmUpCount: 1,
        );
    }

    /**
     * Returns a scenario that takes the geometric mean of one visitor's page times on the first host, while one
     * buyer's requests go to all the hosts.
     *
     * @param Closure(int): array<string, string> $getPaths a method of `PagePaths`
     * @param list<Target> $targets
     */
    public static function createLatencyScenario(
        string $name,
        string $title,
        Closure $getPaths,
        array $targets,
        int $roundCount,
        int $warmUpCount,
    ): Scenario {
        return new Scenario(
            $name,
            "$title, geometric mean",
            fn (Stack $stack, Randomizer $random, int $round): Sample
                => self::measureLatency($stack, $getPaths($round)),
            $roundCount,
            targets: $targets,
            warmUpCount: $warmUpCount,
        );
    }

    /** Returns a scenario that times one guest's requests, from the empty cart to the order, on an idle shop. */
    public static function createOrderScenario(string $name): Scenario
    {
        return new Scenario($name, 'One order', self::measureOrder(...), roundCount: 20, warmUpCount: 3);
    }

    /**
     * Times one guest's requests on the warm worker of $stack, and counts their statements. A separate pool would not
     * share APCu's memory with the worker that verifies the stock.
     */
    public static function measureOrderWithStatements(Stack $stack): Sample
    {
        $traffic = new Traffic($stack, usesWarmWorker: true);
        $stockChecker = new StockChecker($stack);
        $sample = $stack->statementCounter->countDuring(
            fn (): Sample => new Sample(self::timeOrder($traffic, $stockChecker)),
        );

        return new Sample(
            $sample->value,
            statuses: $stack->runTask('describeRuntime')->statuses,
            note: $stockChecker->verifyStockLevels(1),
            statementCount: $sample->statementCount,
        );
    }

    /** Returns the nanoseconds that one guest takes to order the last product of $stockChecker on the first host. */
    private static function timeOrder(Traffic $traffic, StockChecker $stockChecker): int
    {
        $start = hrtime(true);
        Traffic::runClients($traffic->placeOrder(array_slice($stockChecker->productIds, -1), hostIndexes: [0]));

        return hrtime(true) - $start;
    }

    private static function measureOrder(Stack $stack): Sample
    {
        $traffic = new Traffic($stack);
        $stockChecker = new StockChecker($stack);

        return new Sample(
            self::timeOrder($traffic, $stockChecker),
            statuses: $stack->runTask('describeRuntime')->statuses,
            note: $stockChecker->verifyStockLevels(1),
        );
    }

    private static function measureThroughput(Stack $stack, int $round): Sample
    {
        $traffic = new Traffic($stack);
        $traffic->warmUp();
        $stockChecker = new StockChecker($stack);
        $deadline = microtime(true) + self::DURATION_S;
        $shouldStop = fn (): bool => microtime(true) > $deadline;
        $visitors = $buyers = [];
        while (count($visitors) < self::VISITOR_COUNT) {
            $visitors[] = $traffic->browsePages(count($visitors), $shouldStop);
        }
        while (count($buyers) < self::BUYER_COUNT) {
            $buyers[] = $traffic->placeOrders($stockChecker->productIds, count($buyers), $shouldStop);
        }
        Traffic::runClients(...$visitors, ...$buyers);
        $statuses = $stack->runTask('describeRuntime')->statuses;

        $sumCounts = fn (array $clients): int
            => array_sum(array_map(fn (Generator $client): int => $client->getReturn(), $clients));
        $staleNote = $stockChecker->verifyStockLevels($sumCounts($buyers));
        $note = $round === 1
            ? "{$sumCounts($buyers)} checkouts in the first round of " . self::DURATION_S . ' s'
            : null;

        return new Sample($sumCounts($visitors) / self::DURATION_S, statuses: $statuses, note: $staleNote ?? $note);
    }

    /** @param array<string, string> $paths */
    private static function measureLatency(Stack $stack, array $paths): Sample
    {
        $traffic = new Traffic($stack);
        $stockChecker = new StockChecker($stack);
        // This stack was idle while the others were measured, and its first page must follow a checkout too.
        Traffic::runClients($traffic->placeOrder(array_slice($stockChecker->productIds, -1), hostIndexes: [1, 0]));
        $visitor = self::timePages($stack->getShopClient(), $traffic->servers[0], $paths);
        $buyer = $traffic->placeOrders($stockChecker->productIds, 0, fn (): bool => !$visitor->valid());
        Traffic::runClients($visitor, $buyer);
        $statuses = $stack->runTask('describeRuntime')->statuses;

        return new Sample(
            $visitor->getReturn(),
            statuses: $statuses,
            note: $stockChecker->verifyStockLevels(1 + $buyer->getReturn()),
        );
    }

    /**
     * @param array<string, string> $paths
     * @return Generator<int, HttpExchange, mixed, float> returns the geometric mean of the times, in nanoseconds
     */
    private static function timePages(ShopClient $shopClient, WebServer $server, array $paths): Generator
    {
        $logSum = 0;
        foreach ($paths as $path) {
            $logSum += log((float) (yield from $shopClient->requestPage($server, $path))->value);
        }

        return exp($logSum / count($paths));
    }
}
