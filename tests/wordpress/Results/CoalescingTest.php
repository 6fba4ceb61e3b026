<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\Worker;

/** Concurrent misses on one slow SELECT. A table lock or a pause makes it slow until the test lets it finish. */
final class CoalescingTest extends ResultsTestCase
{
    private const SELECT = 'SELECT id, total FROM wp_sales ORDER BY id';

    /** More than the time from which a statement counts as slow. */
    private const SLOW_S = 0.01;

    protected function setUp(): void
    {
        parent::setUp();
        $this->disableSlowStatementAdmission();
        $this->prepareSite(
            'CREATE TABLE wp_sales (id INT PRIMARY KEY, total INT)',
            'INSERT INTO wp_sales VALUES (1, 10), (2, 20), (3, 30)',
        );
    }

    public function testSixWorkersSendOneSelectOnTheFirstMissAndAfterAWrite(): void
    {
        $workers = $this->startClients(6);
        $page = 'SELECT SQL_CALC_FOUND_ROWS id, total FROM wp_sales ORDER BY id LIMIT 2';
        foreach ([[self::SELECT, 1], [$page, 2], [self::SELECT, 1]] as $round => [$sql, $expectedCount]) {
            $this->getExternalConnection()->query('LOCK TABLES wp_sales WRITE');
            array_map(fn (Worker $worker) => self::startSelect($worker, $sql), $workers);
            $this->waitUntilWaitCountIs(5 * ($round + 1));
            $this->advanceClock(self::SLOW_S);
            $this->getExternalConnection()->query('UNLOCK TABLES');

            self::assertSame($expectedCount, array_sum($this->finishSelects($workers, $sql)), $sql);
            $workers[0]->executeSql('UPDATE wp_sales SET total = total + 1');
        }
        self::assertSame(0, $this->getResultCacheStatus()['failed_waits']);
    }

    public function testAStatementThatIsStoredOnlyWhenRepeatedIsSentTwice(): void
    {
        $workers = $this->startClients(4);
        foreach ($workers as $number => $worker) {
            $worker->executeSql(...array_map(fn (int $id) => "SELECT $number, $id FROM wp_sales", range(1, 600)));
        }
        $this->getExternalConnection()->query('LOCK TABLES wp_sales WRITE');
        foreach ($workers as $number => $worker) {
            self::startSelect($worker);
            self::waitUntil(fn () => count($this->getSenderIds()) === min($number + 1, 2), 'the SELECT was sent');
        }
        $this->waitUntilWaitCountIs(2);
        $this->getExternalConnection()->query('UNLOCK TABLES');

        self::assertSame([1, 1, 0, 0], $this->finishSelects($workers));
    }

    public function testAWaiterPingsTheServer(): void
    {
        [$leader, $waiter] = $this->startClients(2);
        $getPingCount = fn () => (int) $this->getExternalConnection()
            ->query("SHOW GLOBAL STATUS LIKE 'Com_admin_commands'")->fetch_row()[1];
        $this->pauseAsLeader($leader);
        self::startSelect($waiter);
        $this->waitUntilWaitCountIs(1);
        $pingCount = $getPingCount();
        $this->advanceClock(1.5);

        self::waitUntil(fn () => $getPingCount() > $pingCount, 'the waiter has sent a ping');
        $leader->resume();
        self::assertSame([0], $this->finishSelects([$waiter]));
    }

    public function testAWorkerDoesNotWaitForASelectThatPrecedesItsOwnWrite(): void
    {
        [$leader, $writer] = $this->startClients(2);
        $this->pauseAsLeader($leader);
        $writer->executeSql('UPDATE wp_sales SET total = 11 WHERE id = 1');

        $this->assertSendsWithoutWaiting($writer);
        $leader->resume();
        self::startSelect($writer);
        $this->finishSelects([$writer]);
    }

    public function testAWaiterSeesAnExternalCommitThatFollowsTheLeadersSelect(): void
    {
        [$leader, $waiter] = $this->startClients(2);
        $this->disablePriming();
        $this->pauseAsLeader($leader);
        $this->getExternalConnection()->query('UPDATE wp_sales SET total = 11 WHERE id = 1');
        $waiter->evaluate(fn () => wp_cache_flush()); // requires a new proof, as a new request does
        self::startSelect($waiter);

        // After an external write, the proof may include a check for locks, which takes two more SELECTs.
        self::assertContains($this->finishSelects([$waiter]), [[1], [3]]);
        self::assertSame(0, $this->getResultCacheStatus()['waits']);
        $leader->resume();
    }

    /** @return iterable<string, array{Closure(self, Worker): void}> */
    public static function provideLeaderFailures(): iterable
    {
        yield 'killed' => [static fn (self $test, Worker $leader) => $leader->kill()];
        yield 'stalled' => [static function (self $test): void {
            $test->advanceClock(11);
        }];
        yield 'invalidated' => [static function (self $test, Worker $leader): void {
            $test->executeWrites('UPDATE wp_sales SET total = 11 WHERE id = 1');
            $leader->resume();
        }];
    }

    #[DataProvider('provideLeaderFailures')]
    public function testWaitersContinueWithoutTheLeadersResult(Closure $failLeader): void
    {
        [$leader, $first, $second] = $this->startClients(3);
        $this->pauseAsLeader($leader);
        array_map(self::startSelect(...), [$first, $second]);
        $this->waitUntilWaitCountIs(2);

        $failLeader($this, $leader);

        self::assertGreaterThanOrEqual(1, array_sum($this->finishSelects([$first, $second])));
        self::assertSame(2, $this->getResultCacheStatus()['waits']);
        $leader->kill();
    }

    public function testWaitersSendTheirSelectsTogetherAfterTheLeadersHasFailed(): void
    {
        [$leader, $first, $second] = $this->startClients(3);
        $database = $this->getExternalConnection();
        $database->query('LOCK TABLES wp_sales WRITE');
        $sql = self::SELECT;
        $leader->startClosure(fn () => [$GLOBALS['wpdb']->dbh->query($sql), $GLOBALS['wpdb']->dbh->errno]);
        self::waitUntil(fn () => count($this->getSenderIds()) === 1, 'the leader has sent its SELECT');
        array_map(self::startSelect(...), [$first, $second]);
        $this->waitUntilWaitCountIs(2);

        $database->query('KILL QUERY ' . $this->getSenderIds()[0]);

        self::assertSame([false, 1317], $leader->readResponse()->getValue());
        self::waitUntil(fn () => count($this->getSenderIds()) === 2, 'both waiters have sent their SELECTs');
        $database->query('UNLOCK TABLES');
        self::assertSame([1, 1], $this->finishSelects([$first, $second]));
    }

    public function testNobodyWaitsAgainForAResultThatIsTooLarge(): void
    {
        $sql = "SELECT id, REPEAT('x', 600000) FROM wp_sales ORDER BY id";
        [$leader, $waiter] = $this->startClients(2);
        $this->pauseAsLeader($leader, $sql);
        self::startSelect($waiter, $sql);
        $this->waitUntilWaitCountIs(1);
        $leader->resume();
        self::assertSame([1], $this->finishSelects([$waiter], $sql));
        $status = $this->getResultCacheStatus($waiter);
        self::assertSame([1, 1], [$status['failed_waits'], min($status['oversized'], 1)]);

        $this->pauseAsLeader($leader, $sql);
        $this->assertSendsWithoutWaiting($waiter, $sql);
        $leader->resume();
    }

    public function testAWorkerInATransactionOrWithTableLocksDoesNotWait(): void
    {
        [$leader, $worker] = $this->startClients(2);
        $this->pauseAsLeader($leader);
        foreach (['BEGIN' => 'COMMIT', 'LOCK TABLES wp_sales WRITE' => 'UNLOCK TABLES'] as $lock => $unlock) {
            $worker->executeSql($lock);
            $sql = self::SELECT;
            self::assertCount(3, $worker->evaluate(fn () => $GLOBALS['wpdb']->get_results($sql)));
            $worker->executeSql($unlock);
        }
        self::assertSame(0, $this->getResultCacheStatus()['waits']);
        $leader->resume();
    }

    /** The leader requests the waiter's lock instead of FOUND_ROWS(), so only a timeout can end the wait. */
    public function testAWaiterWithANamedLockDoesNotDeadlockWithTheLeader(): void
    {
        $sql = 'SELECT SQL_CALC_FOUND_ROWS id FROM wp_sales ORDER BY id LIMIT 2';
        [$leader, $waiter] = $this->startClients(2);
        $waiter->executeSql("SELECT GET_LOCK('coalescing', 0)");
        $leader->runUntilPause(function () use ($sql) {
            $GLOBALS['wpdb']->dbh->real_query($sql);
            WorkerHelpers::waitForResume();
            $GLOBALS['wpdb']->dbh->store_result();
            return WorkerHelpers::connectMysqli()->query("SELECT GET_LOCK('coalescing', 8)")->fetch_row()[0];
        });
        $waiter->startClosure(function () use ($sql) {
            $ids = $GLOBALS['wpdb']->get_col($sql);
            $GLOBALS['wpdb']->query("DO RELEASE_LOCK('coalescing')");
            return $ids;
        });
        $this->waitUntilWaitCountIs(1);
        $this->advanceClock(self::SLOW_S);

        self::assertSame('1', $leader->resume()->getValue());
        self::assertSame(['1', '2'], $waiter->readResponse()->getValue());
    }

    /** @return list<Worker> $count workers that have loaded the table's definition */
    private function startClients(int $count): array
    {
        $this->getReader();
        $workers = array_map(fn () => $this->startWorker(bootMode: BootMode::ShortInit), range(1, $count));
        array_map(static fn (Worker $worker) => $worker->executeSql('SELECT COUNT(*) FROM wp_sales'), $workers);
        return $workers;
    }

    /** Pauses $worker after the server has executed $sql, and before its result is stored. */
    private function pauseAsLeader(Worker $worker, string $sql = self::SELECT): void
    {
        $worker->runUntilPause(function () use ($sql): void {
            $GLOBALS['wpdb']->dbh->real_query($sql);
            WorkerHelpers::waitForResume();
            $GLOBALS['wpdb']->dbh->store_result();
        });
    }

    private static function startSelect(Worker $worker, string $sql = self::SELECT): void
    {
        $worker->startClosure(function () use ($sql): array {
            $connection = $GLOBALS['wpdb']->dbh;
            $rows = [];
            $count = WorkerHelpers::countSelects(function () use ($connection, $sql, &$rows): void {
                $rows[] = $connection->query($sql)->fetch_all();
                if (str_contains($sql, 'SQL_CALC_FOUND_ROWS')) {
                    $rows[] = $connection->query('SELECT FOUND_ROWS()')->fetch_all();
                }
            });
            return [$rows, $count];
        });
    }

    /**
     * Asserts that each of $workers has returned stock's current result of $sql.
     *
     * @param list<Worker> $workers
     * @return list<int> the number of SELECTs that the server has received from each
     */
    private function finishSelects(array $workers, string $sql = self::SELECT): array
    {
        $outcomes = array_map(static fn (Worker $worker) => $worker->readResponse()->getValue(), $workers);
        self::startSelect($this->getOracle(), $sql);
        $expected = $this->getOracle()->readResponse()->getValue()[0];
        self::assertSame(array_fill(0, count($workers), $expected), array_column($outcomes, 0));
        return array_column($outcomes, 1);
    }

    private function assertSendsWithoutWaiting(Worker $worker, string $sql = self::SELECT): void
    {
        $waitCount = $this->getResultCacheStatus()['waits'];
        self::startSelect($worker, $sql);
        self::assertSame([1], $this->finishSelects([$worker], $sql));
        self::assertSame($waitCount, $this->getResultCacheStatus()['waits']);
    }

    /** @return list<string> the ids of the sessions that are executing SELECT */
    private function getSenderIds(): array
    {
        $sql = "SELECT id FROM information_schema.processlist WHERE info = '" . self::SELECT . "'";
        return array_column($this->getExternalConnection()->query($sql)->fetch_all(), 0);
    }

    private function waitUntilWaitCountIs(int $count): void
    {
        self::waitUntil(fn () => $this->getResultCacheStatus()['waits'] === $count, "there have been $count waits");
    }
}
