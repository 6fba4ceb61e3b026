<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use mysqli_result;
use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;

/** Records the products' stock levels, to verify later that they have decreased by exactly the ordered quantities. */
final class StockChecker
{
    /** @var list<int> */
    public readonly array $productIds;

    /** @var array<int, int> by product */
    private readonly array $initialLevels;

    private readonly int $lastOrderId;

    public function __construct(private readonly Stack $stack)
    {
        $this->initialLevels = $this->fetchStockLevels();
        $this->productIds = array_keys($this->initialLevels);
        $this->lastOrderId = $this->fetchPairs('SELECT 0, MAX(id) FROM wp_wc_orders')[0];
    }

    /**
     * Verifies the stock levels after $checkoutCount orders of one item. Throws if the levels in the database are
     * wrong, or if a host without an object cache reads different levels.
     *
     * @return string|null a note for the report if a host with an object cache reads different levels
     */
    public function verifyStockLevels(int $checkoutCount): ?string
    {
        $configuration = $this->stack->configuration;
        $orderedQuantities = $this->fetchPairs(<<<SQL
            SELECT product.meta_value, SUM(quantity.meta_value)
            FROM wp_wc_orders AS orders
            JOIN wp_woocommerce_order_items AS item ON item.order_id = orders.id
            JOIN wp_woocommerce_order_itemmeta AS product
                ON product.order_item_id = item.order_item_id AND product.meta_key = '_product_id'
            JOIN wp_woocommerce_order_itemmeta AS quantity
                ON quantity.order_item_id = item.order_item_id AND quantity.meta_key = '_qty'
            WHERE orders.id > $this->lastOrderId AND orders.status = 'wc-processing'
            GROUP BY product.meta_value
            SQL);
        if (array_sum($orderedQuantities) !== $checkoutCount) {
            throw new RuntimeException(
                "$checkoutCount checkouts on $configuration->name ordered " . array_sum($orderedQuantities) . ' items',
            );
        }
        $levels = $this->fetchStockLevels();
        foreach ($this->initialLevels as $productId => $initialLevel) {
            $expected = $initialLevel - ($orderedQuantities[$productId] ?? 0);
            if ($levels[$productId] !== $expected) {
                throw new RuntimeException(
                    "on $configuration->name, the stock of product $productId is $levels[$productId], "
                    . "expected $expected",
                );
            }
        }
        $isStale = fn (Stack $host): bool
            => $host->runTask('getStockLevels', ['ids' => $this->productIds])->outputs !== $levels;
        if (!array_filter($this->stack->getHosts(), $isStale)) {
            return null;
        }
        $message = "WooCommerce saw another stock level than the database's after the checkouts";

        return $configuration->objectCache === null
            ? throw new RuntimeException("on $configuration->name, $message")
            : $message;
    }

    /** @return array<int, int> */
    private function fetchStockLevels(): array
    {
        $skus = implode("', '", PagePaths::SKUS);

        return $this->fetchPairs(<<<SQL
            SELECT post_id, meta_value FROM wp_postmeta JOIN wp_wc_product_meta_lookup ON product_id = post_id
            WHERE meta_key = '_stock' AND sku IN ('$skus') ORDER BY post_id
            SQL);
    }

    /** @return array<int, int> the second column by the first */
    private function fetchPairs(string $select): array
    {
        $result = $this->stack->site->connect()->query($select);

        return array_map(intval(...), array_column($result instanceof mysqli_result ? $result->fetch_all() : [], 1, 0));
    }
}
