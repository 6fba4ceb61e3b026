<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\MySql;

/** Tests that binary log events invalidate the affected entries and no others. */
final class EventsTest extends FollowerTestCase
{
    public static function provideBinlogFormats(): iterable
    {
        yield 'full rows' => ["binlog_format = 'ROW'", true];
        yield 'minimal rows' => ["binlog_format = 'ROW', binlog_row_image = 'MINIMAL'", false];
        yield 'statements' => ["binlog_format = 'STATEMENT'", false];
        yield 'mixed' => ["binlog_format = 'MIXED'", false];
    }

    #[DataProvider('provideBinlogFormats')]
    public function testExternalWritesInvalidateOnlyTheAffectedPosts(string $format, bool $isDeleteRowLevel): void
    {
        $pool = $this->startPool(($host = $this->createHost())->withOpcache());
        $this->startCurrentFollower($host);
        $database = $this->getExternalConnection();
        $ids = array_map(fn (): int => $this->createPost(['a' => 'old']), range(0, 5));
        [$updatedId, $rekeyedId, $addedId, $deletedId, $movedId, $unrelatedId] = $ids;
        $metaIds = array_column($database->query('SELECT post_id, meta_id FROM wp_postmeta')->fetch_all(), 1, 0);
        $read = fn () => get_post_meta($unrelatedId);
        $database->query("SET $format");
        $this->waitUntilPostsAreCached($pool, $ids);
        $this->assertConverged($pool, $ids);

        $database->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE meta_id = $metaIds[$updatedId]");
        $database->query('FLUSH BINARY LOGS');
        $database->query("UPDATE wp_postmeta SET meta_key = 'b' WHERE post_id = $rekeyedId");
        $database->query("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES ($addedId, 'a', 'new')");
        $this->createPost(['a' => 'new']);
        $this->waitForFollower($pool);
        self::assertServedFromCache($this->readWithProof($pool, $read), 1);
        $this->assertConverged($pool, $ids);

        $database->query("DELETE FROM wp_postmeta WHERE meta_id = $metaIds[$deletedId]");
        $database->query("UPDATE wp_postmeta SET post_id = $addedId WHERE meta_id = $metaIds[$movedId]");
        $database->query("UPDATE wp_posts SET post_status = 'draft' WHERE ID = $updatedId");
        $this->waitForFollower($pool);
        self::assertSame((int) $isDeleteRowLevel, $this->readWithProof($pool, $read)->getCounter('hits'));
        $this->assertConverged($pool, $ids);
    }

    public function testInvalidationStaysRowLevelWithNewColumnsNoChecksumsOrCompression(): void
    {
        $this->site = $this->site->createCopy('altered');
        $pool = $this->startPool(($host = $this->createHost())->withOpcache());
        $this->startCurrentFollower($host);
        $database = $this->getExternalConnection();
        $ids = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'old'])];
        $readUnrelated = fn () => get_post_meta($ids[1]);
        $database->query("ALTER TABLE wp_postmeta ADD d DECIMAL(20, 3) DEFAULT 1 FIRST, ADD b BIT(9) DEFAULT 1 FIRST,
            ADD t DATETIME(3) DEFAULT '2020-01-01' FIRST, ADD c CHAR(100) DEFAULT 'c', ADD e ENUM('x') DEFAULT 'x',
            ADD f DOUBLE DEFAULT 1, ADD j JSON");
        $this->advanceClockUntilTablesAreCacheable();
        $this->waitUntilPostsAreCached($pool, $ids);

        $database->query("SET GLOBAL binlog_checksum = 'NONE'");
        $database->query("UPDATE wp_postmeta SET meta_value = 'new', j = '[1]' WHERE post_id = $ids[0]");
        $database->query("SET GLOBAL binlog_checksum = 'CRC32'");
        $this->waitForFollower($pool);
        self::assertServedFromCache($this->readWithProof($pool, $readUnrelated), 1);
        $this->assertConverged($pool, $ids);

        // MySQL compresses entire transactions, and has no compression before 8.0.20.
        $isMySql = $this->site->server->engine instanceof MySql;
        if ($isMySql && !$this->site->server->engine->isAtLeast('8.0.20')) {
            return;
        }
        $compression = $isMySql ? 'SET binlog_transaction_compression' : 'SET GLOBAL log_bin_compress';
        $database->query("$compression = ON");
        $database->query("UPDATE wp_postmeta SET meta_value = REPEAT('long', 500) WHERE post_id = $ids[0]");
        $database->query("$compression = OFF");
        $this->waitForFollower($pool);
        self::assertServedFromCache($this->readWithProof($pool, $readUnrelated), 1);
        $this->assertConverged($pool, $ids);
    }

    public function testStatementsOnAnotherDatabaseInvalidateNothing(): void
    {
        $pool = $this->startPool(($host = $this->createHost())->withOpcache());
        $this->startCurrentFollower($host);
        $id = $this->createPost(['a' => 'old']);
        $selects = ['title' => "SELECT post_title FROM wp_posts WHERE ID = $id"];
        $this->waitUntilPostsAreCached($pool, [$id]);
        $this->waitUntilResultsAreCached($pool, $selects);
        $engine = $this->site->server->engine;
        $otherDatabase = "{$this->site->database}_staging";
        $session = $this->site->server->connect();
        if ($engine instanceof MySql && $engine->isAtLeast('8.0.20')) {
            $session->query('SET binlog_transaction_compression = ON');
        }
        $steps = [
            'a transaction' => ["CREATE DATABASE $otherDatabase", "USE $otherDatabase",
                'CREATE TABLE wp_posts (ID INT PRIMARY KEY, post_title LONGTEXT)',
                "INSERT INTO wp_posts VALUES ($id, REPEAT('long', 100000)), (0, '')"],
            'a foreign key' => ['CREATE TABLE child (id INT, FOREIGN KEY (id) REFERENCES wp_posts (ID))'],
            'a view' => ['CREATE VIEW titles AS SELECT post_title FROM wp_posts'],
            'a trigger' => ['CREATE TRIGGER note BEFORE INSERT ON child FOR EACH ROW SET NEW.id = 0'],
            'an event' => ['CREATE EVENT tidy ON SCHEDULE EVERY 1 DAY DISABLE DO DELETE FROM child'],
            'a procedure' => ['CREATE PROCEDURE clear() BEGIN DELETE FROM child; DELETE FROM wp_posts; END',
                'CALL clear()'],
            'maintenance' => ['TRUNCATE child', 'ANALYZE TABLE wp_posts', 'OPTIMIZE TABLE wp_posts'],
            'a statement' => ["SET binlog_format = 'STATEMENT'", "INSERT INTO wp_posts VALUES ($id, 'other')"],
            'a rename' => ['RENAME TABLE child TO heir'],
            'DROP DATABASE' => ["/*!40000 DROP DATABASE IF EXISTS `$otherDatabase`*/"],
        ];

        $wasInvalidated = [];
        foreach ($steps as $name => $statements) {
            array_map($session->query(...), $statements);
            $this->waitForFollower($pool);
            $hits = $this->readWithProof($pool, fn () => get_post_meta($id))->getCounter('hits');
            $wasInvalidated[$name] = $hits !== 1 || $this->listCachedSelects($pool, $selects) !== ['title'];
            $this->waitUntilResultsAreCached($pool, $selects);
        }
        self::assertSame([], array_keys(array_filter($wasInvalidated)));

        // A statement that names the site's database invalidates its tables, regardless of the default database.
        array_map($session->query(...), ["CREATE DATABASE $otherDatabase", "USE $otherDatabase"]);
        $session->query("UPDATE {$this->site->database}.wp_posts SET post_title = 'new' WHERE ID = $id");
        $session->query("DROP DATABASE $otherDatabase");
        $this->waitForFollower($pool);
        self::assertSame([], $this->listCachedSelects($pool, $selects));
    }

    public static function provideBinlogSizes(): iterable
    {
        foreach (['without a barrier' => false, 'with a barrier' => true] as $name => $usesBarrier) {
            yield "within a file, $name" => ['DEFAULT', $usesBarrier];
            yield "when the commit starts a new file, $name" => ['4096', $usesBarrier];
        }
    }

    #[DataProvider('provideBinlogSizes')]
    public function testAnEntryStoredBetweenTheEventAndItsCommitIsInvalidated(string $logSize, bool $usesBarrier): void
    {
        $host = $this->createHost(['shadowmeta.detect_outside_writes' => (int) $usesBarrier]);
        $pool = $this->startPool($host->withOpcache());
        $this->startCurrentFollower($host);
        $id = $this->createPost(['a' => 'old']);
        $this->waitUntilPostsAreCached($pool, [$id]);
        $database = $this->getExternalConnection();
        // Each setting delays a commit after its events are sent.
        [$enableDelay, $disableDelay] = $this->site->server->engine instanceof MySql
            ? ['binlog_group_commit_sync_delay = 1000000', 'binlog_group_commit_sync_delay = 0']
            : ["rpl_semi_sync_master_wait_point = 'AFTER_SYNC', GLOBAL rpl_semi_sync_master_timeout = 60000,
                GLOBAL rpl_semi_sync_master_enabled = ON", 'rpl_semi_sync_master_enabled = OFF'];
        $read = fn () => get_post_meta($id, 'a', true);
        $writer = $this->site->connect();

        $database->query("SET GLOBAL $enableDelay, GLOBAL max_binlog_size = $logSize");
        $writer->query("UPDATE wp_postmeta SET meta_value = REPEAT('new', 2000) WHERE post_id = $id", MYSQLI_ASYNC);
        try {
            self::waitUntil(function () use ($pool, $read): bool {
                $response = $pool->runClosure($read);
                return $response->getCounter('stores') === 1 && $response->getValue() === 'old';
            }, 'the old value is stored after the event');
            // A follower that wrongly treats the commit as visible has published its last invalidation by the end of
            // this sleep, so the next store comes after it.
            usleep(100_000);
            $pool->runClosure($read);
        } finally {
            $database->query("SET GLOBAL $disableDelay, GLOBAL max_binlog_size = DEFAULT");
            $writer->reap_async_query();
        }

        if ($usesBarrier) {
            self::assertSame(str_repeat('new', 2000), $pool->runClosure($read)->getValue());
        }
        $this->assertConverged($pool, [$id]);
    }
}
