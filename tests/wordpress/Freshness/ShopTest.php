<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests the statements that WooCommerce bases its decisions on, after another host has written. */
final class ShopTest extends FreshnessTestCase
{
    public function testACartThatTwoHostsUpdateAlternatelyLosesNoItem(): void
    {
        $this->executeExternally(
            'CREATE TABLE wp_woocommerce_sessions (session_id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY,
                session_key CHAR(32) NOT NULL UNIQUE, session_value LONGTEXT NOT NULL)',
            "INSERT INTO wp_woocommerce_sessions VALUES (1, 'buyer', '0')",
        );
        $sql = "SELECT session_value FROM wp_woocommerce_sessions WHERE session_key = 'buyer'";
        $readCart = fn () => (int) $GLOBALS['wpdb']->get_var($sql);
        $addItem = function () use ($readCart): int {
            $itemCount = $readCart() + 1;
            WorkerHelpers::executeSql(
                "INSERT INTO wp_woocommerce_sessions (session_key, session_value) VALUES ('buyer', $itemCount)
                ON DUPLICATE KEY UPDATE session_value = VALUES(session_value)",
            );
            // These reads make the host cache the cart that the other host is about to change.
            return max($readCart(), $readCart());
        };
        $otherHost = $this->startPool(
            $this->makePhpWithSettings(['shm_path' => $this->environment->sandbox->createMemoryDirectory('host')]),
        );
        $this->observeRead($readCart, $otherHost);
        self::assertSame(0, $this->waitUntilServed($readCart));
        self::assertSame(0, $this->waitUntilServed($readCart, $otherHost));

        $itemCounts = [];
        foreach (range(1, 4) as $ignored) {
            array_push(
                $itemCounts,
                $this->runHostRequest($addItem)->getValue(),
                $otherHost->runClosure($addItem)->getValue(),
            );
        }

        self::assertSame(range(1, 8), $itemCounts);
    }

    public function testANewPriceIsChargedAfterThisHostHasSoldAnotherProduct(): void
    {
        [$id, $otherId] = [
            $this->createPost(['_price' => '10'], 'product'),
            $this->createPost(['_stock' => '5'], 'product'),
        ];
        $listing = "SELECT meta_id as meta_id, meta_key, meta_value FROM wp_postmeta WHERE post_id = $id";
        $filter = ['post_type' => 'product', 'meta_key' => '_price', 'meta_value' => '10', 'fields' => 'ids'];
        $read = fn () => [
            $GLOBALS['wpdb']->get_var("$listing ORDER BY meta_id", 2),
            get_post_meta($id, '_price', true),
            get_posts($filter),
        ];
        self::assertSame(['10', '10', [$id]], $this->waitUntilServed($read));

        $this->runExternalRequest(fn () => update_post_meta($id, '_price', '99'));
        $this->runHostRequest(fn () => update_post_meta($otherId, '_stock', '4'));

        self::assertSame(['99', '99', []], $this->runHostRequest($read)->getValue());
        self::assertSame(['99', '99', []], $this->waitUntilServed($read));
    }

    public function testAPaymentDoesNotReopenAnOrderThatWasCompletedExternally(): void
    {
        $id = $this->createPost(type: 'shop_order');
        $setStatus = fn ($status) => WorkerHelpers::executeSql(
            "UPDATE wp_posts SET post_status = '$status' WHERE ID = $id",
        );
        $readStatus = fn () => get_post($id)->post_status;
        $this->runExternalRequest(fn () => $setStatus('wc-pending'));
        self::assertSame('wc-pending', $this->waitUntilServed($readStatus));

        $this->runExternalRequest(fn () => $setStatus('wc-completed'));
        $this->runHostRequest(fn () => $readStatus() === 'wc-pending' ? $setStatus('wc-processing') : null);

        self::assertSame('wc-completed', $this->runExternalRequest($readStatus));
    }

    public function testSavingUnchangedValuesDoesNotUndoAConcurrentRequestsSave(): void
    {
        $id = $this->createPost(['_status' => 'pending', '_stock' => '10']);
        $this->runExternalRequest(fn () => add_option('mode', 'old'));
        $read = fn () => [get_post_meta($id, '_status', true), get_post_meta($id, '_stock', true), get_option('mode')];
        $save = fn ($status, $stock, $mode) => [
            update_post_meta($id, '_status', $status),
            update_post_meta($id, '_stock', $stock),
            update_option('mode', $mode),
        ];
        $slowRequest = $this->startWorker();
        $oldValues = $this->waitUntilServed($read, $slowRequest);
        self::assertSame(['pending', '10', 'old'], $oldValues);

        $this->runHostRequest(fn () => $save('processing', '9', 'new'));

        self::assertSame([false, false, false], $slowRequest->evaluate($save, ...$oldValues));
        self::assertSame(['processing', '9', 'new'], $this->runExternalRequest($read));
    }
}
