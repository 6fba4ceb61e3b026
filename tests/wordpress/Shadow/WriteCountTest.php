<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use Shadowmeta\Tests\Freshness\FreshnessTestCase;

/**
 * The server's write count includes the writes of the shadow tables' triggers, so this host's credit must match them.
 */
final class WriteCountTest extends FreshnessTestCase
{
    private int $unrelatedId;

    protected function setUp(): void
    {
        parent::setUp();
        $this->unrelatedId = $this->createPost(['price' => '10'], 'product');
        $command = [__DIR__ . '/../../../bin/shadowmeta', "--path={$this->site->path}", '--as=root'];
        $process = $this->environment->sandbox->startProcess(
            $this->php->buildCommand(...$command, ...['migrate', '--type=product']),
        );
        self::assertSame(0, $process->wait(90), $process->readErrors());
    }

    public function testLoggedWritesPreserveTheWriteCountProof(): void
    {
        $unrelatedId = $this->unrelatedId;
        $read = fn () => get_post_meta($unrelatedId, 'price', true);
        $this->waitUntilServed($read);
        $before = $this->observeRead($read)['freshness'];

        $this->runHostRequest(function (): void {
            global $wpdb;
            $id = wp_insert_post(['post_type' => 'product', 'post_title' => 'New', 'post_status' => 'publish']);
            wp_update_post(['ID' => $id, 'post_title' => 'Renamed']);
            update_post_meta($id, 'price', '1');
            update_post_meta($id, 'price', '2');
            $wpdb->query("INSERT INTO wp_postmeta (post_id, meta_key) VALUES ($id, 'a'), ($id, 'a'), ($id, 'b')");
            $wpdb->query("UPDATE wp_postmeta SET meta_key = meta_key WHERE post_id = $id");
            $wpdb->query("UPDATE wp_postmeta SET meta_value = 1 WHERE post_id = $id AND meta_key = 'none'");
            delete_post_meta($id, 'a');
            wp_delete_post($id, true);
        });

        $after = $this->observeRead($read);
        self::assertSame(
            ['write_count', $before['last_external_write'], true],
            [$after['freshness']['proof'], $after['freshness']['last_external_write'], $after['is_served']],
        );
    }

    public function testCreditForADroppedTriggerHidesNoExternalWrite(): void
    {
        $unrelatedId = $this->unrelatedId;
        $otherId = $this->createPost(['price' => '1'], 'product');
        $read = fn () => get_post_meta($unrelatedId, 'price', true);
        $worker = $this->startWorker();
        $this->waitUntilServed($read, $worker);

        $this->executeExternally(
            'DROP TRIGGER wp_app_shadow_postmeta_insert',
            "UPDATE wp_postmeta SET meta_value = '99' WHERE post_id = $unrelatedId",
        );
        // Credit for these three rows equals the count of the two external statements and the update's trigger.
        $worker->runClosure(fn () => $GLOBALS['wpdb']->query(
            "INSERT INTO wp_postmeta (post_id, meta_key) VALUES ($otherId, 'a'), ($otherId, 'b'), ($otherId, 'c')",
        ));

        self::assertSame('99', $this->runHostRequest($read)->getValue());
    }
}
