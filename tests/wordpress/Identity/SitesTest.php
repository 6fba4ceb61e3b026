<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Identity;

use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use wpdb;

final class SitesTest extends WordPressTestCase
{
    public function testAStagingCopySharesNothing(): void
    {
        [$this->site, $stagingSite] = [$this->environment->createSite(), $this->environment->createSite()];
        $id = $this->createPost(['a' => 'here']);
        self::assertSame($id, $this->createPost(['a' => 'there'], site: $stagingSite));
        $this->warmPosts([$id]);
        $this->warmPosts([$id], site: $stagingSite);
        self::assertSame(
            ['here', 'there'],
            [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a', site: $stagingSite)],
        );

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'changed'), site: $stagingSite);
        $this->evaluateInRequest(fn () => WorkerHelpers::executeSql('DELETE FROM wp_postmeta'), site: $stagingSite);
        self::assertTrue($this->evaluateInRequest(fn () => shadowmeta_flush(), site: $stagingSite));

        $this->assertCached([$id]);
        self::assertSame('', $this->readMetaValue($id, 'a', site: $stagingSite));
    }

    public function testADatabaseOfTheSameNameOnAnotherServerSharesNothing(): void
    {
        $this->useDedicatedSite();
        $server = new DatabaseServer($this->environment->sandbox, inMemory: true);
        $otherSite = $this->site->createCopy($this->site->database, $server);
        $this->advanceClockUntilTablesAreCacheable();

        $id = $this->createPost(['a' => 'here']);
        self::assertSame($id, $this->createPost(['a' => 'there'], site: $otherSite));
        $this->warmPosts([$id]);
        $this->warmPosts([$id], site: $otherSite);
        self::assertSame(
            ['here', 'there'],
            [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a', site: $otherSite)],
        );

        $server->stop();
        $server->start();
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'after a restart'), site: $otherSite);
        self::assertSame(
            ['here', 'after a restart'],
            [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a', site: $otherSite)],
        );
        $server->stop();
    }

    public function testOneDatabaseBySocketAndByTcpSharesEverything(): void
    {
        $tcpSite = $this->site->createAlias(
            ['DB_HOST' => $this->site->server->getTcpHost(), 'WP_CACHE_KEY_SALT' => 'another'],
        );
        $id = $this->createPost(['a' => 'old']);
        // Each transport has separate proofs, and its first one invalidates the tables.
        $this->primeWriteCount(site: $tcpSite);
        $this->warmPosts([$id]);

        $this->assertCached([$id], site: $tcpSite);

        $this->startWorker(site: $tcpSite)->executeSql("UPDATE wp_postmeta SET meta_value = 'TCP' WHERE post_id = $id");
        self::assertSame('TCP', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id], site: $tcpSite);

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'socket'));
        self::assertSame('socket', $this->readMetaValue($id, 'a', site: $tcpSite));
    }

    public function testARequestThatChangesDatabaseReadsTheNewOne(): void
    {
        [$this->site, $otherSite] = [$this->environment->createSite(), $this->environment->createSite()];
        $this->createPost(['a' => 'there'], site: $otherSite);
        $id = $this->createCachedPost(['a' => 'here']);
        $name = $otherSite->database;
        $switches = [
            fn () => $GLOBALS['wpdb']->select($name),
            fn () => WorkerHelpers::executeSql("USE $name"),
            function () use ($name) {
                $GLOBALS['wpdb'] = new wpdb(DB_USER, DB_PASSWORD, $name, DB_HOST);
                $GLOBALS['wpdb']->set_prefix('wp_');
            },
        ];

        foreach ($switches as $switch) {
            self::assertSame(['here', 'there'], $this->evaluateInRequest(function () use ($id, $switch) {
                $before = get_post_meta($id, 'a', true);
                $switch();
                wp_cache_flush_runtime();
                return [$before, get_post_meta($id, 'a', true)];
            }));
            $this->assertCached([$id]);
        }
    }

    public function testEachConnectionGetsValuesInItsCharacterSet(): void
    {
        $latin1Site = $this->site->createAlias(['DB_CHARSET' => 'latin1']);
        $id = $this->createCachedPost(['a' => 'café']);

        self::assertSame("caf\xe9", $this->readMetaValue($id, 'a', site: $latin1Site));
        self::assertSame('café', $this->readMetaValue($id, 'a'));
        foreach (['SET NAMES latin1', 'SET character_set_results = latin1'] as $statement) {
            $value = $this->evaluateInRequest(
                fn () => WorkerHelpers::executeSql($statement) ?? get_post_meta($id, 'a', true),
            );
            self::assertSame("caf\xe9", $value, $statement);
        }

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'thé'));
        self::assertSame("th\xe9", $this->readMetaValue($id, 'a', site: $latin1Site));
    }
}
