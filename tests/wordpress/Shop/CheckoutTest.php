<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shop;

use Closure;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Throwable;

/** Concurrent checkouts, with the statement shapes by which WooCommerce bypasses the Meta API. */
final class CheckoutTest extends WordPressTestCase
{
    private const BUYER_COUNT = 20;

    public function testCachedInventoryMatchesTheDatabaseAfterConcurrentCheckouts(): void
    {
        $this->disableSlowStatementAdmission();
        $id = $this->createCachedPost(['_stock' => '5', 'total_sales' => '0'], 'product');
        $unrelatedId = $this->createCachedPost(['_stock' => '5'], 'product');
        $findInStock = fn () => get_posts(['post_type' => 'product', 'include' => [
            $id,
            $unrelatedId,
        ], 'fields' => 'ids',
            'meta_query' => [['key' => '_stock', 'compare' => '>', 'value' => 0, 'type' => 'NUMERIC']]]);
        self::assertCount(2, $this->evaluateInRequest($findInStock));

        $this->runConcurrently(function () use ($id) {
            global $wpdb;
            get_post_meta($id);
            $wpdb->query('START TRANSACTION');
            $condition = "post_id = $id AND meta_key=";
            if ($wpdb->get_var("SELECT meta_value FROM wp_postmeta WHERE $condition'_stock' FOR UPDATE") > 0) {
                $wpdb->query("UPDATE wp_postmeta SET meta_value = meta_value -1.000000 WHERE $condition'_stock'");
                $wpdb->query("UPDATE wp_postmeta SET meta_value = meta_value + 1.000000 WHERE $condition'total_sales'");
            }
            $wpdb->query('COMMIT');
            wp_cache_flush_runtime();
            get_post_meta($id);
        });

        self::assertSame([['_stock' => ['0'], 'total_sales' => ['5']]], $this->assertFresh([$id])->getValue());
        $this->assertCached([$id, $unrelatedId]);
        $response = $this->runRequest($findInStock);
        self::assertSame(
            [[$unrelatedId], 1],
            [$response->getValue(), $response->status['request']['queries']['memory']],
        );
    }

    public function testCachedCouponUsageMatchesTheDatabaseAfterConcurrentCheckouts(): void
    {
        $id = $this->createCachedPost(['usage_count' => '0'], 'shop_coupon');

        $this->runConcurrently(function (int $buyer) use ($id) {
            global $wpdb;
            get_post_meta($id);
            $reservationKey = "_coupon_held_{$id}_$buyer";
            $wpdb->suppress_errors();
            // These statements can deadlock. The server rolls back the victim, which retries.
            do {
                $reservedCount = $wpdb->query("INSERT INTO wp_postmeta ( post_id, meta_key, meta_value )
                    SELECT $id, '$reservationKey', '' FROM DUAL WHERE ( SELECT COUNT(meta_id) FROM wp_postmeta
                    WHERE (meta_key like '_coupon_held_%' OR meta_key = '_used_by') AND post_id = $id
                    FOR UPDATE ) < 5");
            } while ($reservedCount === false && $wpdb->dbh->errno === 1213);
            $redeemStatements = [
                "UPDATE wp_postmeta SET meta_value = meta_value + 1 WHERE meta_key = 'usage_count' AND post_id = $id;",
                "UPDATE wp_postmeta SET meta_key = '_used_by', meta_value = '$buyer'"
                    . " WHERE meta_key = '$reservationKey' LIMIT 1",
            ];
            foreach ($reservedCount ? $redeemStatements : [] as $sql) {
                while ($wpdb->query($sql) === false && $wpdb->dbh->errno === 1213) {
                    continue;
                }
                wp_cache_flush_runtime();
                get_post_meta($id);
            }
        });

        [$meta] = $this->assertFresh([$id])->getValue();
        self::assertSame(['usage_count', '_used_by'], array_keys($meta));
        self::assertSame([['5'], 5], [$meta['usage_count'], count($meta['_used_by'])]);
        $this->assertCached([$id]);
    }

    /**
     * Runs $checkout in BUYER_COUNT concurrent processes, each with its index as argument and a separate connection.
     */
    private function runConcurrently(Closure $checkout): void
    {
        $buyerCount = self::BUYER_COUNT;
        $statuses = $this->startWorker()->evaluate(function () use ($checkout, $buyerCount) {
            global $wpdb;
            $wpdb->close();
            [$barrierReader, $barrierWriter] = stream_socket_pair(STREAM_PF_UNIX, STREAM_SOCK_STREAM, 0);
            $childPids = [];
            for ($buyer = 0; $buyer < $buyerCount; $buyer++) {
                if (($childPids[] = pcntl_fork()) === 0) {
                    fclose($barrierWriter);
                    $wpdb->db_connect();
                    fread($barrierReader, 1);
                    try {
                        $checkout($buyer);
                    } catch (Throwable) {
                        exit(1);
                    }
                    exit(0);
                }
            }
            fclose($barrierWriter);
            $wpdb->db_connect();
            return array_map(fn ($childPid) => pcntl_waitpid($childPid, $status) ? $status : null, $childPids);
        });
        self::assertSame(array_fill(0, $buyerCount, 0), $statuses);
    }
}
