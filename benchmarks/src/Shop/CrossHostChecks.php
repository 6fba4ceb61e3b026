<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use mysqli_result;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Checks that each of two hosts reads what the other has committed. A failed check aborts the run. */
final class CrossHostChecks
{
    /** The names of the groups that run these checks. */
    public const WITHOUT_FOLLOWERS = 'hosts-checks';
    public const WITH_FOLLOWERS = 'followers-checks';

    private const GUEST_COUNT = 28;
    private const ITEMS_PER_GUEST = 3;

    /** The number of changes to a price, to a status and to a transient. The hosts swap roles for each. */
    private const CHANGE_COUNT = 4;

    private const CACHING_TIMEOUT_S = 60;

    private readonly Traffic $traffic;

    /** @var list<int> */
    private readonly array $productIds;

    private function __construct(private readonly Stack $stack)
    {
        $this->traffic = new Traffic($stack);
        $this->productIds = (new StockChecker($stack))->productIds;
    }

    /** @return list<Scenario> with names that begin with $prefix */
    public static function createScenarios(string $prefix): array
    {
        $checks = [
            'carts' => ['Items that reached their order', fn (self $checks): int => $checks->checkCarts()],
            'prices' => ['New prices that were charged', fn (self $checks): int => $checks->checkPrices()],
            'payments' => ['Orders that stayed completed', fn (self $checks): int => $checks->checkPayments()],
            'transients' => ['New transients that were read', fn (self $checks): int => $checks->checkTransients()],
        ];
        $scenarios = [];
        foreach ($checks as $name => [$title, $runCheck]) {
            $scenarios[] = new Scenario(
                "$prefix-$name",
                $title,
                fn (Stack $stack): Sample => new Sample($runCheck(new self($stack))),
                roundCount: 1,
                unit: Unit::Count,
                scale: Scale::Absolute,
                warmUpCount: 0,
                allowsAnyProof: $prefix === self::WITHOUT_FOLLOWERS,
            );
        }

        return $scenarios;
    }

    /** Checks out carts with requests that alternate between the hosts. Returns the number of ordered items. */
    private function checkCarts(): int
    {
        $productIds = array_slice($this->productIds, 0, self::ITEMS_PER_GUEST);
        $itemCount = 0;
        for ($guest = 0; $guest < self::GUEST_COUNT; $guest++) {
            $orderId = $this->placeOrder($productIds, [$guest, $guest + 1]);
            $itemCount += (int) $this->selectValue(<<<SQL
                SELECT COUNT(*) FROM wp_woocommerce_order_items
                WHERE order_id = $orderId AND order_item_type = 'line_item'
                SQL);
        }
        $this->assertSame(self::GUEST_COUNT * self::ITEMS_PER_GUEST, $itemCount, 'the number of ordered items');

        return $itemCount;
    }

    /**
     * Changes on one host a price that the other has cached, and orders the product on the other. Returns the number of
     * changes.
     */
    private function checkPrices(): int
    {
        [$productId, $otherProductId] = $this->productIds;
        for ($changeIndex = 0; $changeIndex < self::CHANGE_COUNT; $changeIndex++) {
            [$readerIndex, $price] = [$changeIndex % 2, 1001 + $changeIndex];
            [$reader, $writer] = $this->getReaderAndWriter($readerIndex);
            self::waitUntilCached($reader, 'getStockLevels', ['ids' => [$productId]]);
            $writer->runTask('changePrice', ['id' => $productId, 'price' => (string) $price]);
            // The reader's own write to the same tables must not hide the other host's.
            if ($changeIndex >= self::CHANGE_COUNT / 2) {
                $this->placeOrder([$otherProductId], [$readerIndex]);
            }
            $orderId = $this->placeOrder([$productId], [$readerIndex]);
            $total = (int) $this->selectValue("SELECT total_amount FROM wp_wc_orders WHERE id = $orderId");
            $this->assertSame($price, $total, "the total of order $orderId");
        }

        return self::CHANGE_COUNT;
    }

    /**
     * Completes on one host an order that the other has cached as pending, and records its payment on the other.
     * Returns the number of orders.
     */
    private function checkPayments(): int
    {
        for ($changeIndex = 0; $changeIndex < self::CHANGE_COUNT; $changeIndex++) {
            [$reader, $writer] = $this->getReaderAndWriter($changeIndex % 2);
            $orderId = $writer->runTask('createOrder', ['productId' => $this->productIds[0]])->outputs['id'];
            self::waitUntilCached($reader, 'loadOrder', ['id' => $orderId]);
            $writer->runTask('completeOrder', ['id' => $orderId]);
            $reader->runTask('completePayment', ['id' => $orderId]);
            $status = $this->selectValue("SELECT status FROM wp_wc_orders WHERE id = $orderId");
            $this->assertSame('wc-completed', $status, "the status of order $orderId");
        }

        return self::CHANGE_COUNT;
    }

    /** Replaces on one host a transient that the other has read, and reads it again. Returns the number of changes. */
    private function checkTransients(): int
    {
        for ($changeIndex = 0; $changeIndex < self::CHANGE_COUNT; $changeIndex++) {
            [$reader, $writer] = $this->getReaderAndWriter($changeIndex % 2);
            $reader->runTask('setTransient', ['value' => "old $changeIndex"]);
            self::waitUntilCached($reader, 'getTransient', []);
            $writer->runTask('setTransient', ['value' => "new $changeIndex"]);
            $value = (string) $reader->runTask('getTransient')->outputs['value'];
            $this->assertSame("new $changeIndex", $value, 'the transient');
        }

        return self::CHANGE_COUNT;
    }

    /**
     * Repeats $task on $host until it reports that no statement reached the server. Throws after CACHING_TIMEOUT_S.
     *
     * @param array<string, mixed> $arguments
     */
    private static function waitUntilCached(Stack $host, string $task, array $arguments): void
    {
        $deadline = time() + self::CACHING_TIMEOUT_S;
        while ($host->runTask($task, $arguments)->statementCount !== 0) {
            if (time() > $deadline) {
                throw new RuntimeException("$task still reached the database after " . self::CACHING_TIMEOUT_S . ' s');
            }
        }
    }

    /** @return array{Stack, Stack} */
    private function getReaderAndWriter(int $readerIndex): array
    {
        $hosts = $this->stack->getHosts();

        return [$hosts[$readerIndex], $hosts[1 - $readerIndex]];
    }

    /**
     * @param list<int> $productIds
     * @param non-empty-list<int> $hostIndexes
     * @return int the order's id
     */
    private function placeOrder(array $productIds, array $hostIndexes): int
    {
        Traffic::runClients($guest = $this->traffic->placeOrder($productIds, $hostIndexes, readsCart: true));

        return $guest->getReturn();
    }

    private function selectValue(string $select): string
    {
        $result = $this->stack->site->connect()->query($select);

        return $result instanceof mysqli_result ? (string) $result->fetch_column() : '';
    }

    private function assertSame(int|string $expected, int|string $actual, string $subject): void
    {
        if ($actual !== $expected) {
            throw new RuntimeException(
                "on {$this->stack->configuration->name}, $subject is $actual, expected $expected",
            );
        }
    }
}
