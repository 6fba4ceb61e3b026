<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Generator;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Shop\HttpExchange;
use Shadowmeta\Benchmarks\Shop\StockChecker;
use Shadowmeta\Benchmarks\Shop\Traffic;
use WeakMap;

/** Warms up each configuration of the shop with generated orders, and places its new orders. */
final class OrderWorkload
{
    private const WARM_UP_ROUND_COUNT = 4;

    /** @var WeakMap<Stack, int> the number of orders placed so far */
    private WeakMap $orderCounts;

    /** @var WeakMap<Stack, int> the number of columns that the index had built when the warm-up ended */
    private WeakMap $warmUpBuildCounts;

    public function __construct()
    {
        $this->orderCounts = new WeakMap();
        $this->warmUpBuildCounts = new WeakMap();
    }

    /** Places an order on $stack, after the warm-up if that has not run. */
    public function prepareSample(Stack $stack): void
    {
        $this->warmUp($stack);
        Traffic::runClients($this->placeOrder($stack));
    }

    /**
     * Simulates a new customer's checkout, and imports the order into Analytics, as a client for
     * Traffic::runClients().
     *
     * @return Generator<int, HttpExchange, mixed, mixed>
     */
    public function placeOrder(Stack $stack): Generator
    {
        $number = $this->orderCounts[$stack] = 1 + ($this->orderCounts[$stack] ?? 0);
        $productIds = (new StockChecker($stack))->productIds;
        $orderId = yield from (new Traffic($stack))->placeOrder(
            [$productIds[$number % count($productIds)]],
            hostIndexes: [0],
            email: "new-customer$number@example.test",
        );
        yield from $stack->requestTask('importOrder', ['id' => $orderId]);
    }

    /** Returns the number of columns that the index of $stack has built since the warm-up. */
    public function countBuildsAfterWarmUp(Stack $stack): int
    {
        $this->warmUp($stack);

        return self::fetchBuildCount($stack) - $this->warmUpBuildCounts[$stack];
    }

    /**
     * Requests all pages in turn, once for each stack. A configuration without a cache needs only one round, for
     * opcache and the buffer pool, but places the same orders.
     */
    private function warmUp(Stack $stack): void
    {
        if (isset($this->warmUpBuildCounts[$stack])) {
            return;
        }
        for ($round = 0; $round < self::WARM_UP_ROUND_COUNT; $round++) {
            Traffic::runClients($this->placeOrder($stack));
            $paths = $round === 0 || $stack->configuration->hasCache() ? Phase::WarmUp->getAllPaths($round) : [];
            foreach ($paths as $path) {
                $stack->getShopClient()->measurePage($path, countsStatements: false);
            }
        }
        $this->warmUpBuildCounts[$stack] = self::fetchBuildCount($stack);
    }

    private static function fetchBuildCount(Stack $stack): int
    {
        return $stack->configuration->hasExtension() ? (int) $stack->fetchStatus()->getInteger('index', 'builds') : 0;
    }
}
