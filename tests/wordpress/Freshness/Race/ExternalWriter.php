<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;
use mysqli;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\Worker;

/** Runs scenarios from a process without the extension. Several can run at once, as tasks of the Scheduler. */
final class ExternalWriter
{
    /** Longer than the settling time of a timestamp plus the interval between lock checks. */
    private const TRANSACTION_SECONDS = 3.3;

    /** Longer than the host takes to enter write_count after the last write statement has started. */
    private const ENTRY_SECONDS = 4.0;

    /** Longer than the interval between two samples of the write count. */
    private const SAMPLE_SECONDS = 1.3;

    /** The age from which the extension trusts a timestamp. */
    private const SETTLING_SECONDS = 2.0;

    private const DISCONNECT_COUNT = 100;

    public readonly Report $report;

    private readonly Monitor $monitor;
    private readonly mysqli $connection;

    /** @var array<int, Scenario> the running scenarios, by register key */
    private array $scenarios = [];

    /** @param Worker $localWorker an idle process with the extension, for the local writes that mask a commit */
    public function __construct(
        private readonly Site $site,
        private readonly SharedState $state,
        private readonly Worker $localWorker,
    ) {
        $this->report = new Report();
        $this->monitor = new Monitor($state);
        $this->connection = $site->connect();
    }

    /** Waits until the cache serves $register, then for $delaySeconds more, and runs $scenario on it. */
    public function runScenario(Scenario $scenario, Register $register, float $delaySeconds = 0.0): void
    {
        $this->scenarios[$register->key] = $scenario;
        match ($scenario) {
            Scenario::TruncateAfterRebuild => $this->connection->query("ALTER TABLE $register->table FORCE"),
            Scenario::RenameSwap, Scenario::SwapBeforeEntry => $this->createReplacementTable($register),
            Scenario::MaskedByFailedWrite, Scenario::MaskedByDisconnects => $this->stopLocalWriters(),
            default => null,
        };
        $waitUntilServed = fn () => $this->monitor->waitUntilServed($register);
        $scenario->isAcrossEntry() ? $this->runDuringUnreadWrites($waitUntilServed) : $waitUntilServed();
        Scheduler::sleepFor($delaySeconds);
        match ($scenario) {
            Scenario::Autocommit => $this->commitUpdate($register),
            Scenario::PreparedStatement => $this->commitVersion($register, fn (int $version) => $this->connection
                ->execute_query($register->getUpdateSql('?'), [$version])),
            Scenario::ShortLivedConnection => $this->commitUpdate($register, $this->site->connect()),
            Scenario::Burst => $this->commitBurst($register),
            Scenario::Rollback => $this->rollBackUpdate($register),
            Scenario::Truncate, Scenario::TruncateAfterRebuild => $this->truncateTable($register),
            Scenario::Alter => $this->replaceVersionColumn($register),
            Scenario::RenameSwap => $this->swapTables($register),
            Scenario::SlowStatement => $this->commitSlowUpdate($register),
            Scenario::LongTransaction => $this->commitLongTransaction($register),
            Scenario::TransactionAfterRead => $this->commitLateUpdate($register, "SELECT 1 FROM $register->table"),
            Scenario::TransactionAfterOtherTable => $this->commitLateUpdate($register, self::getUnreadWriteSql(
                $register->key,
            )),
            Scenario::MaskedByFailedWrite => $this->commitWithFailedWrite($register),
            Scenario::MaskedByDisconnects => $this->commitWithDisconnects($register),
            Scenario::TransactionAcrossEntry => $this->commitAfterEntry($register),
            Scenario::BlockedAcrossEntry => $this->commitBlockedUpdate($register),
            Scenario::CommitBeforeEntry => $this->commitBetweenSamples($register),
            Scenario::UnreadUntilEntry => $this->commitUnreadUntilEntry($register),
            Scenario::SwapBeforeEntry => $this->swapTablesBetweenRequests($register),
        };
        $this->monitor->waitUntilChecked($register);
        $this->state->setValue(SharedState::ARE_LOCAL_WRITERS_IDLE, 0, 0);
    }

    /** Runs $tasks concurrently, and meanwhile keeps the host out of write_count by writes that no reader reads. */
    public function runDuringUnreadWrites(Closure ...$tasks): void
    {
        $isRunning = true;
        Scheduler::runTasks(function () use (&$isRunning): void {
            for (; $isRunning; Scheduler::sleepFor(0.2)) {
                $this->connection->query(self::getUnreadWriteSql(0));
            }
        }, static function () use (&$isRunning, $tasks): void {
            Scheduler::runTasks(...$tasks);
            $isRunning = false;
        });
    }

    private static function getUnreadWriteSql(int $key): string
    {
        return 'INSERT INTO ' . Schema::UNREAD_TABLE . " (id, version) VALUES ($key, 1)"
            . ' ON DUPLICATE KEY UPDATE version = version + 1';
    }

    private function getNextVersion(Register $register): int
    {
        return $this->state->getValue(SharedState::COMMITTED, $register->key) + 1;
    }

    /** @param Closure(int): mixed $commit returns once the version in its argument has been committed */
    private function commitVersion(Register $register, Closure $commit): void
    {
        $version = $this->getNextVersion($register);
        $commit($version);
        $wasServed = $this->monitor->getServingTiers($register) !== [];
        $this->state->setValue(SharedState::COMMITTED, $register->key, $version);
        $this->report->scenarios[$register->key][$version] = $this->scenarios[$register->key]->value;
        $this->report->externalCommitCount++;
        $this->report->cachedCommitCount += (int) $wasServed;
    }

    private function commitUpdate(Register $register, ?mysqli $connection = null): void
    {
        $connection ??= $this->connection;
        $this->commitVersion($register, fn (int $version) => $connection->query($register->getUpdateSql($version)));
    }

    /** Commits several times within each second, so that several versions share one timestamp. */
    private function commitBurst(Register $register): void
    {
        for ($count = 0; $count < 9; $count++) {
            $this->commitUpdate($register);
            Scheduler::sleepFor(0.15);
        }
    }

    private function beginTransaction(string $firstSql): mysqli
    {
        $connection = $this->site->connect();
        $connection->begin_transaction();
        $connection->query($firstSql);
        return $connection;
    }

    private function beginUpdate(Register $register): mysqli
    {
        return $this->beginTransaction($register->getUpdateSql($this->getNextVersion($register)));
    }

    private function commitTransaction(Register $register, mysqli $connection): void
    {
        $this->commitVersion($register, static fn () => $connection->commit());
    }

    private function rollBackUpdate(Register $register): void
    {
        $connection = $this->beginTransaction($register->getUpdateSql(-$this->getNextVersion($register)));
        Scheduler::sleepFor(0.3);
        $connection->rollback();
    }

    private function truncateTable(Register $register): void
    {
        $this->commitVersion($register, function (int $version) use ($register): void {
            $this->state->setValue(SharedState::TRUNCATED, $register->key, $version);
            $this->connection->query("TRUNCATE $register->table");
        });
        $this->monitor->waitUntilChecked($register);
        $this->commitVersion(
            $register,
            fn (int $nextVersion) => $this->connection->query($register->getInsertSql($nextVersion)),
        );
    }

    /** Changes the row by DDL alone. */
    private function replaceVersionColumn(Register $register): void
    {
        $this->commitVersion($register, fn (int $version) => $this->connection->query(
            "ALTER TABLE $register->table DROP version, ADD version INT NOT NULL DEFAULT $version",
        ));
    }

    /** One transaction writes both tables, so that they have the same UPDATE_TIME. */
    private function createReplacementTable(Register $register): void
    {
        $this->connection->query("CREATE TABLE new_$register->table LIKE $register->table");
        $connection = $this->beginUpdate($register);
        $connection->query($register->getInsertSql($this->getNextVersion($register) + 1, "new_$register->table"));
        $this->commitTransaction($register, $connection);
        // RENAME reloads the statistics. Without stored ones the table would seem empty, and so not be served.
        $this->connection->query("ANALYZE TABLE new_$register->table");
    }

    private function swapTables(Register $register): void
    {
        $rename = "RENAME TABLE $register->table TO old_$register->table, new_$register->table TO $register->table";
        $this->commitVersion($register, fn () => $this->connection->query($rename));
        $this->connection->query("DROP TABLE old_$register->table");
    }

    /**
     * Swaps the tables with requests paused until the new CREATE_TIME has settled, so that only its difference from the
     * old one reveals the swap.
     */
    private function swapTablesBetweenRequests(Register $register): void
    {
        $this->state->runWithRequestsPaused(function () use ($register): void {
            $this->swapTables($register);
            Scheduler::sleepFor(self::SETTLING_SECONDS);
        });
    }

    private function commitSlowUpdate(Register $register): void
    {
        $this->commitVersion($register, function (int $version) use ($register): void {
            $connection = $this->site->connect();
            $sql = $register->getUpdateSql("$version + SLEEP(" . self::TRANSACTION_SECONDS . ')');
            $connection->query($sql, MYSQLI_ASYNC);
            Scheduler::sleepFor(self::TRANSACTION_SECONDS);
            $connection->reap_async_query();
        });
    }

    /** On MariaDB UPDATE_TIME is the start of a transaction, so the second commit usually leaves it as it was. */
    private function commitLongTransaction(Register $register): void
    {
        $this->commitUpdate($register);
        $connection = $this->beginUpdate($register);
        Scheduler::sleepFor(self::TRANSACTION_SECONDS);
        $this->commitTransaction($register, $connection);
    }

    /**
     * Commits an update, then runs a long transaction that starts with $firstSql and writes $register only at its end.
     */
    private function commitLateUpdate(Register $register, string $firstSql): void
    {
        $this->commitUpdate($register);
        $connection = $this->beginTransaction($firstSql);
        Scheduler::sleepFor(self::TRANSACTION_SECONDS);
        $connection->query($register->getUpdateSql($this->getNextVersion($register)));
        $this->commitTransaction($register, $connection);
    }

    /**
     * Stops the local writers. In a faulty build their writes can end the write_count proof, which would leave nothing
     * to mask.
     */
    private function stopLocalWriters(): void
    {
        $this->state->setValue(SharedState::ARE_LOCAL_WRITERS_IDLE, 0, 1);
        Scheduler::sleepFor(0.2);
        $this->monitor->waitUntilProofIsRowLevel(Monitor::FAULT_TIMEOUT_SECONDS);
    }

    /** The server does not count a statement with a syntax error, so credit for it would cancel the commit's count. */
    private function commitWithFailedWrite(Register $register): void
    {
        $sql = 'UPDATE ' . Schema::UNREAD_TABLE . ' SET version = 1 WHERE id = 0 ORDER BY';
        $this->state->runWithRequestsPaused(function () use ($register, $sql): void {
            $this->commitUpdate($register);
            $this->localWorker->evaluate(fn () => $GLOBALS['wpdb']->dbh->query($sql));
        });
    }

    /**
     * MariaDB's write count can omit a connection that is closing. Each of these has made one local write, which then
     * cancels the commit's count.
     */
    private function commitWithDisconnects(Register $register): void
    {
        [$sql, $count] = [self::getUnreadWriteSql(0), self::DISCONNECT_COUNT];
        $this->localWorker->runUntilPause(function () use ($sql, $count): void {
            $connections = array_map(fn () => WorkerHelpers::connectMysqli(), range(1, $count));
            array_map(fn ($connection) => $connection->query($sql), $connections);
            WorkerHelpers::waitForResume();
            // The omission is far more likely if the oldest connection closes first.
            foreach ($connections as $connection) {
                $connection->close();
                usleep(20);
            }
        });
        $this->state->runWithRequestsPaused(fn () => $this->commitUpdate($register));
        $this->localWorker->resume();
    }

    /**
     * COMMIT does not increment the write count, so the host must not enter write_count while the transaction is open.
     */
    private function commitAfterEntry(Register $register): void
    {
        $connection = $this->beginUpdate($register);
        $this->waitForWrongEntry($register);
        $this->commitTransaction($register, $connection);
    }

    /** The UPDATE is counted at once, and then waits for its lock, as it does during a mysqldump. */
    private function commitBlockedUpdate(Register $register): void
    {
        $this->commitVersion($register, function (int $version) use ($register): void {
            [$lockHolder, $connection] = [$this->site->connect(), $this->site->connect()];
            $lockHolder->query("LOCK TABLES $register->table READ");
            $connection->query($register->getUpdateSql($version), MYSQLI_ASYNC);
            $this->waitForWrongEntry($register);
            $lockHolder->close();
            $connection->reap_async_query();
        });
    }

    /** Gives a faulty build the time to enter write_count and to serve $register under it. */
    private function waitForWrongEntry(Register $register): void
    {
        Scheduler::sleepFor(self::SAMPLE_SECONDS);
        $this->monitor->waitUntilProofIsRowLevel(self::ENTRY_SECONDS - self::SAMPLE_SECONDS);
        $this->monitor->waitUntilServed($register, 0.5);
    }

    /** The first request after the commit finds the write count unchanged and the locks free. */
    private function commitBetweenSamples(Register $register): void
    {
        $connection = $this->beginUpdate($register);
        Scheduler::sleepFor(2 * self::SAMPLE_SECONDS);
        $this->state->runWithRequestsPaused(function () use ($register, $connection): void {
            $this->state->setValue(SharedState::EXCLUDED, $register->key, 1);
            $this->commitTransaction($register, $connection);
            Scheduler::sleepFor(self::SAMPLE_SECONDS);
        });
        $this->includeAfterEntry($register);
    }

    private function commitUnreadUntilEntry(Register $register): void
    {
        $this->state->runWithRequestsPaused(function () use ($register): void {
            $this->state->setValue(SharedState::EXCLUDED, $register->key, 1);
            $this->commitUpdate($register);
        });
        Scheduler::sleepFor(self::SAMPLE_SECONDS);
        $this->includeAfterEntry($register);
    }

    private function includeAfterEntry(Register $register): void
    {
        $this->monitor->waitUntilProofIsRowLevel(Monitor::FAULT_TIMEOUT_SECONDS);
        $this->state->setValue(SharedState::EXCLUDED, $register->key, 0);
    }
}
