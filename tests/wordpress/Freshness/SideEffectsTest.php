<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\Worker;

/** A proof runs on the site's connection and pauses local writers. It must have no effect that the site can observe. */
final class SideEffectsTest extends FreshnessTestCase
{
    private static function makeRead(): Closure
    {
        return fn () => get_post_meta(2, '_wp_page_template', true);
    }

    public function testTheSessionStateMatchesStockUnderEachProof(): void
    {
        $selects = [
            'SELECT SQL_CALC_FOUND_ROWS ID FROM wp_posts ORDER BY ID LIMIT 1',
            'SELECT meta_id as meta_id, meta_key, meta_value FROM wp_postmeta WHERE post_id = 2 ORDER BY meta_id',
        ];
        $stateQueries = [
            'SELECT FOUND_ROWS()',
            'SELECT ROW_COUNT(), @@warning_count, @@error_count',
            'SHOW WARNINGS',
            "SELECT IS_USED_LOCK(CONCAT('lock', CONNECTION_ID())) = CONNECTION_ID(), @a, LAST_INSERT_ID()",
        ];
        $listVariables = fn () => array_diff_key(
            array_column($GLOBALS['wpdb']->dbh->query('SHOW SESSION VARIABLES')->fetch_all(), 1, 0),
            array_flip(['timestamp', 'rand_seed1', 'rand_seed2', 'statement_id', 'warning_count', 'error_count']),
        );
        [$worker, $stockWorker] = [$this->startWorker(), $this->startWorker($this->getStockPhp())];
        foreach ([$worker, $stockWorker] as $process) {
            $process->executeSql("DO GET_LOCK(CONCAT('lock', CONNECTION_ID()), 0), LAST_INSERT_ID(7)");
            $process->executeSql('SET @a = 1', 'SET lock_wait_timeout = 77');
        }
        $variables = $worker->evaluate($listVariables);

        foreach (['write_count', 'timestamps'] as $proof) {
            foreach ($selects as $select) {
                foreach ($stateQueries as $stateQuery) {
                    $readState = function () use ($select, $stateQuery): array {
                        $connection = $GLOBALS['wpdb']->dbh;
                        wp_cache_flush();
                        $connection->query($select);
                        $properties = [$connection->errno, $connection->warning_count, $connection->affected_rows];
                        return [$properties, $connection->query($stateQuery)->fetch_all()];
                    };
                    $response = $this->runAcrossProof($readState, $worker, $proof);
                    self::assertSame(
                        $stockWorker->evaluate($readState),
                        $response,
                        "Under $proof: $select; $stateQuery",
                    );
                }
            }
        }

        self::assertSame($variables, $worker->evaluate($listVariables));
    }

    public function testMetaInTheRuntimeCacheNeedsNoProofBetweenASelectAndItsCount(): void
    {
        [$worker, $read] = [$this->startWorker(), self::makeRead()];
        $this->waitUntilServed($read, $worker);

        $worker->runUntilPause(function () use ($read): string {
            $GLOBALS['wpdb']->query('SELECT SQL_CALC_FOUND_ROWS ID, RAND() FROM wp_posts WHERE ID <= 3 LIMIT 1');
            WorkerHelpers::waitForResume();
            $read();
            return $GLOBALS['wpdb']->get_var('SELECT FOUND_ROWS()');
        });
        $this->advanceClock(0.3);

        self::assertSame('3', $worker->resume()->getValue());
    }

    public function testTheLockCheckNeitherBlocksNorFailsAStatementBehindAnOpenTransaction(): void
    {
        $read = self::makeRead();
        $transaction = $this->site->connect();
        $transaction->begin_transaction();
        $transaction->query("UPDATE wp_posts SET post_title = 'uncommitted' WHERE ID = 1");
        $checker = $this->startWorker();
        [$startFile, $stopFile] = [
            $this->environment->sandbox->allocatePath('start'),
            $this->environment->sandbox->allocatePath('stop'),
        ];
        // A write would postpone the lock check. This takes the same metadata lock, and is not counted as one.
        $sql = 'SELECT ID FROM wp_posts WHERE ID = 2 FOR UPDATE';
        $client = $this->startWorker($this->getStockPhp());
        $client->startClosure(function () use ($sql, $startFile, $stopFile): array {
            $monitor = WorkerHelpers::connectMysqli();
            $connection = $GLOBALS['wpdb']->dbh;
            for ($blockedCount = 0, $count = 0; !file_exists($stopFile); $count++, usleep(20_000)) {
                $connection->query($count % 2 === 0 ? $sql : 'SELECT COUNT(*) FROM wp_posts', MYSQLI_ASYNC);
                $pending = $failed = $rejected = [$connection];
                $stateSql = "SELECT STATE FROM information_schema.PROCESSLIST WHERE ID = $connection->thread_id";
                // A slow statement counts as blocked only if its state is a lock wait. Otherwise the machine is busy.
                if (mysqli_poll($pending, $failed, $rejected, 0, 500_000) === 0) {
                    $blockedCount += (int) str_contains((string) $monitor->query($stateSql)->fetch_column(), 'lock');
                }
                $connection->reap_async_query() ?: throw new \RuntimeException($connection->error);
                touch($startFile);
            }
            return [$blockedCount, $count > 0];
        });
        self::waitUntil(static fn (): bool => file_exists($startFile), 'the client has started');

        $hasFailedCheck = static fn (array $observation): bool
            => $observation['freshness']['reason'] === 'open_transaction';
        $this->waitUntilObserved($read, $hasFailedCheck, 'the lock check has detected the transaction', $checker);
        $transaction->rollback();
        $this->waitUntilServed($read, $checker);
        touch($stopFile);

        self::assertSame([0, true], $client->readResponse()->getValue());
    }

    /** @return array<string, array{int}> */
    public static function provideSignals(): array
    {
        return ['stopped' => [SIGSTOP], 'killed' => [SIGKILL]];
    }

    #[DataProvider('provideSignals')]
    public function testAWorkerThatIsInterruptedInAProofDoesNotBlockAWriter(int $signal): void
    {
        $read = self::makeRead();
        [$prover, $writer] = [$this->startWorker(), $this->startWorker()];
        $this->waitUntilServed($read, $prover);
        $this->observeRead($read, $writer);

        $this->interruptProof($prover, $read, $signal);
        $writer->executeSql("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = 2");

        self::assertSame('new', $this->runHostRequest($read)->getValue());
        self::assertSame('new', $this->waitUntilServed($read));
        if ($signal === SIGSTOP) {
            $prover->process->sendSignal(SIGCONT);
            $prover->readResponse();
            self::assertSame('new', $this->waitUntilServed($read, $prover));
        } else {
            $prover->kill();
        }
    }

    /**
     * Repeats $code in $worker until it runs a proof of the kind $proof and is served from the cache. Returns its
     * value.
     */
    private function runAcrossProof(Closure $code, Worker $worker, string $proof): mixed
    {
        $measure = function () use ($code): array {
            [$before, $value, $after] = [shadowmeta_status()['request'], $code(), shadowmeta_status()['request']];
            $hasHit = $after['hits'] + $after['results']['hits'] > $before['hits'] + $before['results']['hits'];
            return [$value, $hasHit && $after['freshness']['proofs'] > $before['freshness']['proofs']];
        };
        self::waitUntil(function () use ($worker, $measure, $proof, &$value): bool {
            if ($proof === 'timestamps') {
                $this->executeExternally('UPDATE wp_links SET link_rating = 1');
            }
            $response = $worker->runClosure($measure);
            [$value, $isServed] = $response->getValue();
            if ($isServed && $response->status['freshness']['proof'] === $proof) {
                return true;
            }
            $this->advanceClock(0.5);
            return false;
        }, "the SELECT is served after a $proof proof");
        return $value;
    }

    /** Sends $signal to $prover while it waits for the server's response to a proof. */
    private function interruptProof(Worker $prover, Closure $read, int $signal): void
    {
        $serverPid = (int) Files::read($this->getExternalConnection()->query('SELECT @@pid_file')->fetch_column());
        $proverPid = $prover->process->pid;
        $getState = static fn (int $id): string => explode(' ', Files::read("/proc/$id/stat"))[2];
        $prover->runUntilPause(
            fn () => [WorkerHelpers::waitForResume(), wp_cache_flush(), fwrite(STDOUT, "reading\n"), $read()],
        );
        posix_kill($serverPid, SIGSTOP);
        try {
            self::waitUntil(static fn (): bool => $getState($serverPid) === 'T', 'the server has stopped');
            $prover->process->write("\n");
            $prover->process->readLine();
            self::waitUntil(static fn (): bool => $getState($proverPid) === 'S', 'the worker waits for the server');
            $prover->process->sendSignal($signal);
        } finally {
            posix_kill($serverPid, SIGCONT);
        }
    }
}
