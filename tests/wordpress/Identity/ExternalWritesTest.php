<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Identity;

use Shadowmeta\Tests\Support\WordPressTestCase;

/** Tests external writes. Each test advances the clock by the documented staleness bound, and then reads once. */
final class ExternalWritesTest extends WordPressTestCase
{
    public function testAnExternalWriteIsVisibleWithinMaxAgeDespiteFrequentReads(): void
    {
        // Only max_age may reveal the external write.
        $this->php = $this->makePhpWithSettings(['max_age' => 3, 'detect_outside_writes' => 0]);
        [$id, $idWithoutMeta] = [$this->createPost(['a' => 'old']), $this->createPost()];
        $this->warmPosts([$id, $idWithoutMeta]);

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES (NULL, $idWithoutMeta, 'a', 'new')");
        for ($step = 0; $step < 15; $step++) {
            $this->readAllMeta([$id, $idWithoutMeta]);
            $this->advanceClock(0.2);
        }

        self::assertSame([['a' => ['new']], ['a' => ['new']]], $this->readAllMeta([$id, $idWithoutMeta])->getValue());
    }

    public function testAFlushMakesAnExternalWriteVisibleImmediately(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        $read = fn () => get_post_meta($id, 'a', true);

        $values = $this->evaluateInRequest(
            fn () => [$read(), shadowmeta_flush(), $read(), wp_cache_flush_runtime(), $read()],
        );

        // Without the native functions, the request's copy is in WordPress's own cache.
        self::assertSame(['old', true, self::hasNativeFunctions() ? 'new' : 'old', true, 'new'], $values);
        $this->assertCached([$id]);
    }

    public function testARestoredDumpIsVisibleWithinFiveSeconds(): void
    {
        // Only the probe may reveal the restore.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->useDedicatedSite();
        $id = $this->createPost(['a' => 'in the dump']);
        $dump = $this->site->server->dumpDatabase($this->site->database);
        $this->getExternalConnection()->query(
            "UPDATE wp_postmeta SET meta_value = 'since the dump' WHERE post_id = $id",
        );
        $this->warmPosts([$id]);

        $this->site->server->loadSqlFile($this->site->database, $dump);
        $this->advanceClock(5);

        self::assertSame('in the dump', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id]);
    }

    public function testEntriesCachedDuringARestoreAreInvalidated(): void
    {
        // Only the probe may reveal the restore.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->useDedicatedSite();
        $id = $this->createCachedPost(['a' => 'in the dump']);
        $this->getExternalConnection()->query('RENAME TABLE wp_postmeta TO dump');
        $this->getExternalConnection()->query('CREATE TABLE wp_postmeta LIKE dump');
        // Simulates a long restore without locks: other rows are inserted gradually, and requests find this post
        // without meta.
        // It lasts five seconds, of real and of advanced time together.
        for ($row = 1000, $deadline = microtime(true) + 5; microtime(true) < $deadline; $row++, $deadline -= 0.1) {
            $this->advanceClock(0.1);
            $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES ($row, $row, 'a', 'b')");
            $this->readMetaValue($id, 'a');
        }
        self::assertSame('', $this->readMetaValue($id, 'a'));

        $this->getExternalConnection()->query('INSERT INTO wp_postmeta SELECT * FROM dump');
        $this->advanceClock(5);

        self::assertSame('in the dump', $this->readMetaValue($id, 'a'));
    }

    public function testProbesCostTheHostAtMostOneQueryInTwoSeconds(): void
    {
        $database = $this->getExternalConnection();
        $database->query('TRUNCATE mysql.general_log');
        $id = $this->createCachedPost(['a' => 'b']);
        $pools = [$this->startPool(), $this->startPool()];
        $database->query('SET GLOBAL general_log = 1');

        for (
            $start = microtime(true), $advancedSeconds = 0;
            $advancedSeconds < 5;
            $advancedSeconds += 0.25, $this->advanceClock(0.25)
        ) {
            foreach ($pools as $pool) {
                self::assertServedFromCache($pool->runClosure(fn () => get_post_meta($id)), 1);
            }
            self::assertServedFromCache($this->readAllMeta([$id]), 1);
        }

        $database->query('SET GLOBAL general_log = 0');
        $maxProbeCount = 1 + (int) ((microtime(true) - $start + $advancedSeconds) / 2);
        // Each request's proof reads the write count, which is not a probe.
        $probes = $database->query("SELECT * FROM mysql.general_log
            WHERE argument LIKE '%information_schema%' AND argument NOT LIKE '%GLOBAL_STATUS%'");
        self::assertGreaterThan(0, $probes->num_rows);
        self::assertLessThanOrEqual($maxProbeCount, $probes->num_rows);
    }
}
