<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Queries\Support\QueryOutcome;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Tests how columns are built, rebuilt and evicted. */
final class ColumnsTest extends QueryTestCase
{
    private const QUERY = ['meta_key' => 'a', 'meta_value' => 'yes', 'fields' => 'ids', 'orderby' => ['ID' => 'ASC']];

    public function testColumnIsBuiltOnceForAllProcessesAndConstants(): void
    {
        [$yes, $no] = $this->createPostsWith('a', ['yes', 'no']);

        self::assertGreaterThan(0, $this->assertIndexReturns([$yes], self::QUERY)->builds);

        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns([$no], ['meta_value' => 'no'] + self::QUERY));
        self::assertBuildsAndRefreshes(
            0,
            0,
            $this->assertIndexReturns([$no], ['meta_compare' => '<'] + self::QUERY, $this->startWorker()),
        );
    }

    public function testOtherWorkersFallBackWhileOneBuilds(): void
    {
        [$first, $second] = $this->createPostsWith('a', ['yes', 'no']);
        $builder = $this->startSuspendedBuilder();

        self::assertBuildsAndRefreshes(0, 0, $this->assertFallsBack('building', self::QUERY));
        $this->evaluateInRequest(fn () => update_post_meta($second, 'a', 'yes'));

        $builder->process->sendSignal(SIGCONT);
        self::assertSame('memory', $builder->readResponse()->getValue()['tier']);
        self::assertSame(0, $this->assertIndexReturns([$first, $second], self::QUERY)->builds);
    }

    public function testAnotherWorkerBuildsAfterTheBuilderIsKilled(): void
    {
        $this->createPostsWith('a', ['yes', 'no']);

        $this->startSuspendedBuilder()->kill();

        $isBuilt = fn () => $this->assertQueryMatchesStock(self::QUERY)->tier === 'memory';
        $this->advanceClockUntil($isBuilt, 'the column is built', stepSeconds: 10);
    }

    public static function provideSlowBuilds(): array
    {
        // Rows of the key, rows of another key, and the reason for declining after a table-wide write.
        return [
            'a small column of a small table' => [0, 0, null],
            'a large column' => [4000, 0, 'building'],
            'a large table' => [0, 20_000, 'building'],
        ];
    }

    #[DataProvider('provideSlowBuilds')]
    public function testASlowBuildDelaysTheNextOnlyIfItReadMuchData(int $keyRows, int $otherRows, ?string $reason): void
    {
        $ids = $this->createPostsWith('a', ['yes', 'no']);
        foreach (['a' => $keyRows, 'other' => $otherRows] as $key => $rowCount) {
            $rows = array_fill(0, $rowCount, "($ids[0], '$key', SHA2(UUID(), 512))");
            $rowCount === 0 || $this->getExternalConnection()->query(
                'INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES ' . implode(', ', $rows),
            );
        }
        $builder = $this->startSuspendedBuilder();
        $this->advanceClock(1.5);
        $builder->process->sendSignal(SIGCONT);
        self::assertSame('memory', $builder->readResponse()->getValue()['tier']);

        $builder->executeSql("UPDATE wp_postmeta SET meta_value = 'yes' WHERE meta_value = 'no'");

        $outcome = $this->assertQueryMatchesStock(self::QUERY, $builder);
        self::assertSame([$ids, $reason], [$outcome->getIds(), $outcome->reason], $outcome->formatSummary());
        $isRebuilt = fn () => $this->assertQueryMatchesStock(self::QUERY, $builder)->tier === 'memory';
        $this->advanceClockUntil($isRebuilt, 'the column is rebuilt');
    }

    public function testABuildThatTheServerAbortsLeavesNoColumnAndNoError(): void
    {
        $ids = $this->createPostsWith('a', ['yes']);
        $builder = $this->startBlockedBuilder();

        $this->getExternalConnection()->query('KILL QUERY ' . $this->waitForBlockedBuild());
        $this->getExternalConnection()->query('UNLOCK TABLES');

        $outcome = new QueryOutcome(...$builder->readResponse()->getValue());
        self::assertSame([$ids, [], 'database'], [$outcome->getIds(), $outcome->result['errors'], $outcome->tier]);
        $this->assertIndexReturns($ids, self::QUERY);
    }

    public function testCliRebuildsAnExpiredColumnImmediately(): void
    {
        $worker = $this->startWorker($this->getPhpWithMaxAge(1));
        $ids = $this->createPostsWith('a', ['yes']);
        $this->assertIndexReturns($ids, self::QUERY, $worker);
        $externalIds = $this->createPostsWith('a', ['yes']);

        $this->advanceClock(1);

        self::assertGreaterThan(0, $this->assertIndexReturns([...$ids, ...$externalIds], self::QUERY, $worker)->builds);
    }

    public function testFpmRebuildsAColumnNearExpiryAfterTheResponse(): void
    {
        $pool = $this->startPool($this->getPhpWithMaxAge(10));
        $ids = $this->createPostsWith('a', ['yes']);
        $this->assertIndexReturns($ids, self::QUERY, $pool);
        $externalIds = $this->createPostsWith('a', ['yes']);
        $this->advanceClock(5);

        // The response would never arrive if the request blocked on the table lock.
        $this->getExternalConnection()->query('LOCK TABLES wp_postmeta WRITE');
        $outcome = $this->runQuery(self::QUERY, $pool);
        $this->waitForBlockedBuild();
        $this->getExternalConnection()->query('UNLOCK TABLES');

        self::assertSame([$ids, 'memory', 0], [$outcome->getIds(), $outcome->tier, $outcome->builds]);
        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns([...$ids, ...$externalIds], self::QUERY, $pool));
    }

    public function testFpmDeclinesOnAnExpiredColumnWithoutBlocking(): void
    {
        $pool = $this->startPool($this->getPhpWithMaxAge(3));
        $ids = $this->createPostsWith('a', ['yes']);
        $this->assertIndexReturns($ids, self::QUERY, $pool);
        $externalIds = $this->createPostsWith('a', ['yes']);

        $this->advanceClock(3);

        self::assertBuildsAndRefreshes(0, 0, $this->assertFallsBack('expired', self::QUERY, $pool));
        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns([...$ids, ...$externalIds], self::QUERY, $pool));
    }

    public function testRefreshesDoNotExtendTheColumnTtl(): void
    {
        $worker = $this->startWorker($this->getPhpWithMaxAge(1));
        [$updatedId, $externalId] = $this->createPostsWith('a', ['no', 'no']);
        $this->assertIndexReturns([], self::QUERY, $worker);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'yes' WHERE post_id = $externalId");

        foreach (range(1, 10) as $number) {
            $this->advanceClock(0.1);
            $worker->evaluate(fn () => update_post_meta($updatedId, 'a', $number));
            $lastOutcome = $this->runQuery(self::QUERY, $worker);
        }

        self::assertSame([$externalId], $lastOutcome->getIds());
    }

    public function testColumnsEvictEachOtherAndAreRebuilt(): void
    {
        $worker = $this->startWorker($this->makePhpWithSettings(['shm_size' => '4M']));
        $ids = $this->createPostsWith('a', array_fill(0, 50, 'yes'));
        $queries = [];
        foreach (range(1, 60) as $number) {
            $this->addText("key_$number", 2000);
            $queries[] = self::buildMetaQuery(self::buildClause("key_$number", 'LIKE', "key_$number of $ids[7]."));
        }

        foreach ($queries as $query) {
            self::assertSame([$ids[7]], $this->assertQueryMatchesStock($query, $worker)->getIds());
        }

        $status = $worker->evaluate(fn () => shadowmeta_status());
        self::assertGreaterThanOrEqual(60, $status['index']['builds']);
        self::assertLessThan(60, $status['index']['columns']);
        self::assertLessThan($status['memory_size'], $status['index']['memory']);
        foreach ($queries as $query) {
            $isServed = fn () => $this->assertQueryMatchesStock($query, $worker)->tier === 'memory';
            $this->advanceClockUntil($isServed, 'the column is rebuilt');
        }
    }

    public function testOversizedColumnIsAttemptedOnceAndEvictsNothing(): void
    {
        $this->php = $this->makePhpWithSettings(['shm_size' => '4M']);
        $ids = $this->createPostsWith('a', array_fill(0, 10, 'yes'));
        $this->addText('large', 500_000);
        $query = self::buildMetaQuery(self::buildClause('large', 'LIKE', "of $ids[7]."));
        $this->assertIndexReturns($ids, self::QUERY);

        self::assertSame([$ids[7]], $this->assertFallsBack('too_large', $query)->getIds());

        foreach (range(1, 3) as $number) {
            $this->evaluateInRequest(fn () => add_post_meta($ids[0], 'large', $number));
            self::assertBuildsAndRefreshes(0, 0, $this->assertFallsBack('too_large', $query));
        }
        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns($ids, self::QUERY));
    }

    public function testColumnThatOutgrowsTheSegmentIsNotRebuiltRepeatedly(): void
    {
        $worker = $this->startWorker($this->makePhpWithSettings(['shm_size' => '4M', 'result_cache' => 0]));
        $ids = $this->createPostsWith('a', array_fill(0, 12, 'yes'));
        $this->assertServedByIndex(self::QUERY, $worker);

        foreach ($ids as $id) {
            $worker->evaluate(fn () => update_post_meta($id, 'a', $id . str_repeat('x', 400_000)));
            $this->assertQueryMatchesStock(self::QUERY, $worker);
        }

        $this->assertQueryMatchesStock(self::QUERY, $worker);
        self::assertBuildsAndRefreshes(0, 0, $this->assertFallsBack('too_large', self::QUERY, $worker));
    }

    /** max_age does not apply under the write-count proof, which would also reveal the tests' external writes. */
    private function getPhpWithMaxAge(int $seconds): Php
    {
        return $this->makePhpWithSettings(['max_age' => $seconds, 'detect_outside_writes' => 0]);
    }

    /** Adds a distinct value, padded with $length bytes, to every post under $key. */
    private function addText(string $key, int $length): void
    {
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta (post_id, meta_key, meta_value)
            SELECT ID, '$key', CONCAT('$key of ', ID, '.', REPEAT('x', $length)) FROM wp_posts");
    }

    /** Starts a worker whose column build blocks until the test unlocks wp_postmeta. */
    private function startBlockedBuilder(): Worker
    {
        $builder = $this->startWorker();
        $builder->evaluate(fn () => get_post_meta(1));
        $this->getExternalConnection()->query('LOCK TABLES wp_postmeta WRITE');
        $builder->startClosure(QueryOutcome::createExecutor(), self::QUERY);
        $this->waitForBlockedBuild();
        return $builder;
    }

    private function startSuspendedBuilder(): Worker
    {
        $builder = $this->startBlockedBuilder();
        $builder->process->sendSignal(SIGSTOP);
        $this->getExternalConnection()->query('UNLOCK TABLES');
        return $builder;
    }

    /** Waits until a column build blocks on the locked table, and returns the id of its connection. */
    private function waitForBlockedBuild(): int
    {
        $findConnectionId = fn () => $this->getExternalConnection()
            ->query("SELECT ID FROM information_schema.PROCESSLIST
            WHERE INFO LIKE '%/* shadowmeta */%' AND STATE LIKE 'Waiting for table%'")->fetch_column();
        self::waitUntil(fn () => $findConnectionId() !== false, 'a column is being built');
        return (int) $findConnectionId();
    }
}
