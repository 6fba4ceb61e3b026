<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\MariaDb;
use Shadowmeta\Tests\Shadow\ShadowTestCase;

/** Each lock is held until the request is over, so a statement that waited for it would hang the test. */
final class LockWaitTest extends ShadowTestCase
{
    private const RED_QUERY = ['meta_key' => 'color', 'meta_value' => 'red'];

    protected function tearDown(): void
    {
        $this->executeStatements('UNLOCK TABLES', 'ROLLBACK');
        parent::tearDown();
    }

    public function testPostMetaIsReadWhileTheCommentsAreOptimized(): void
    {
        $this->useDedicatedSite();
        $id = $this->createPost(['a' => '1']);
        $this->executeStatements("SET sql_mode = ''", 'ALTER TABLE wp_comments ENGINE = MyISAM');
        $this->lockExclusively('wp_comments');

        self::assertSame('1', $this->readMetaValue($id, 'a'));
        // After a cold start, no table is proved fresh while one is locked. The remaining steps test the probe.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->discardCachedProbes();
        self::assertSame('1', $this->readMetaValue($id, 'a'));
        if ($this->site->server->engine instanceof MariaDb) {
            $this->assertCached([$id]);
        }
        self::waitUntil(fn () => $this->readAllMeta([$id])->getCounter('probes') === 0, 'a request needs no probe');
    }

    public function testATableThatAProbeFoundLockedIsServedAgain(): void
    {
        $this->useDedicatedSite();
        $this->executeStatements('ALTER TABLE wp_postmeta ENGINE = MyISAM');
        $this->primeWriteCount();
        $id = $this->createCachedPost(['a' => '1']);
        $this->lockExclusively('wp_postmeta');

        $read = fn () => get_user_meta(1);
        $this->advanceClockUntil(fn () => $this->runRequest($read)->getCounter('probes') > 0, 'a probe is due');
        $this->executeStatements('UNLOCK TABLES');

        $this->advanceClockUntil(
            fn () => $this->assertFresh([$id])->getCounter('hits') === 1,
            'the post is served again',
        );
    }

    public function testOneWorkerWaitsForATableAndTheNextDoesNot(): void
    {
        $id = $this->createPost(['color' => 'red'], 'product');
        $this->php = $this->makePhpWithSettings(['query_index' => 1]);
        $sql = $this->evaluateInRequest(
            fn () => (new \WP_Query(['meta_key' => 'color', 'post_type' => 'product']))->request,
        );
        $explain = fn () => shadowmeta_explain($sql)['tier'];
        $this->discardCachedProbes();
        $this->primeWriteCount();
        $worker = $this->startWorker();
        $worker->evaluate(fn () => get_post_meta($id));
        $this->executeStatements('LOCK TABLES wp_postmeta WRITE');

        self::assertSame(['database', 'database'], [$worker->evaluate($explain), $worker->evaluate($explain)]);
        $this->executeStatements("SET GLOBAL general_log = 'ON'");
        self::assertSame('database', $worker->evaluate($explain));
        $this->executeStatements("SET GLOBAL general_log = 'OFF'", 'UNLOCK TABLES');

        self::assertSame([], $this->fetchColumn("SELECT argument FROM mysql.general_log
            WHERE argument LIKE '%lock_wait_timeout = 1%' AND argument NOT LIKE '%general_log%'"));
        $this->executeStatements('TRUNCATE mysql.general_log');
        $this->advanceClockUntil(fn () => $worker->evaluate($explain) === 'memory', 'the column is built');
        $readTimeouts = fn () => $GLOBALS['wpdb']->get_row(
            'SELECT @@lock_wait_timeout, @@innodb_lock_wait_timeout',
            ARRAY_N,
        );
        self::assertSame(
            $this->evaluateInRequest($readTimeouts, $this->getStockPhp()),
            $worker->evaluate($readTimeouts),
        );
    }

    #[TestWith(['wp_app_shadow'])]
    #[TestWith(['wp_app_shadowlog'])]
    #[TestWith(['wp_app_shadow_product'])]
    #[TestWith(['wp_app_shadow_product_lookup'])]
    public function testAQueryBypassesALockedShadowTable(string $table): void
    {
        $id = $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        $this->executeStatements("LOCK TABLES $table WRITE");

        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY, 'database'));

        $this->executeStatements('UNLOCK TABLES');
        self::assertSame(['ready'], $this->fetchColumn('SELECT state FROM wp_app_shadow'));
    }

    public function testTriggersThatCannotBeListedAreNotTreatedAsMissing(): void
    {
        $this->site = $this->environment->site->createCopy('triggers');
        $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        $this->executeStatements("SET sql_mode = ''", 'ALTER TABLE wp_posts ENGINE = MyISAM');
        $query = self::RED_QUERY + ['post_type' => 'product'];
        $worker = $this->startWorker();
        $this->assertQueryMatchesStock(self::RED_QUERY, worker: $worker);
        $sql = $this->evaluateInRequest(fn () => (new \WP_Query($query))->request, $this->getStockPhp());
        $this->lockExclusively('wp_posts');

        $worker->evaluate(fn () => shadowmeta_explain($sql));

        $this->executeStatements('UNLOCK TABLES');
        self::assertSame(['ready'], $this->fetchColumn('SELECT state FROM wp_app_shadow'));
    }

    #[TestWith(['wp_app_shadow'])]
    #[TestWith(['wp_app_shadow_product'])]
    public function testASyncDefersLockedRowsToTheNextSync(string $table): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $this->runMigration();
        $this->executeStatements('START TRANSACTION', "SELECT * FROM $table FOR UPDATE");

        $this->evaluateInRequest(fn () => update_post_meta($id, 'color', 'red'));

        $this->executeStatements('ROLLBACK');
        self::assertNotSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        $this->advanceClockUntil(function () use ($id): bool {
            self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));
            return $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog') === [];
        }, 'a later request has synced');
        $this->assertVerified();
    }

    /**
     * Locks $table exclusively. Within LOCK TABLES, MariaDB retains the lock that it took for a MyISAM table's
     * maintenance.
     */
    private function lockExclusively(string $table): void
    {
        $this->executeStatements("LOCK TABLES $table WRITE", "OPTIMIZE TABLE $table");
    }
}
