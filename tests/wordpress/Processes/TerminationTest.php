<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Processes;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

final class TerminationTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    public static function provideStatements(): array
    {
        return [
            'with an id' => ["UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = %d"],
            'without an id' => ["UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id + 0 = %d"],
        ];
    }

    #[DataProvider('provideStatements')]
    public function testAWriteThatFinishesAfterItsWriterIsKilledIsVisible(string $statement): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $writer = $this->startBlockedWriter(sprintf($statement, $id), $id);

        $writer->kill();

        // Readers run for long enough to detect the terminated writer, and must not store the old value.
        for ($step = 0; $step < 25; $step++, $this->advanceClock(0.2)) {
            self::assertSame('old', $this->readMetaValue($id, 'a'));
        }
        $this->unlockAndWaitForWrite($id);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCachingResumes($id);
    }

    public function testAWriteThatFinishesAfterAReadTimeoutIsVisible(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $this->lockMetaRows($id);

        $errorCode = $this->evaluateInRequest(function () use ($id) {
            $connection = WorkerHelpers::connectMysqli();
            @$connection->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
            return $connection->errno;
        }, $this->php->withIni(['mysqlnd.net_read_timeout' => 1]));

        self::assertSame(2006, $errorCode);
        self::assertSame('old', $this->readMetaValue($id, 'a'));
        $this->unlockAndWaitForWrite($id);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCachingResumes($id);
    }

    public function testAWriterStoppedBeforeItsCommitIsAcknowledgedBlocksNoRequest(): void
    {
        // An unacknowledged local write suspends the write-count proof, and so all hits.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        [$id, $unrelatedId] = [$this->createCachedPost(['a' => 'old']), $this->createCachedPost(['a' => 'old'])];
        $writer = $this->startBlockedWriter("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id", $id);

        $writer->process->sendSignal(SIGSTOP);
        $this->unlockAndWaitForWrite($id);

        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$unrelatedId]);
        $this->evaluateInRequest(fn () => update_post_meta($unrelatedId, 'a', 'new'));
        self::assertSame('new', $this->readMetaValue($unrelatedId, 'a'));

        $writer->process->sendSignal(SIGCONT);
        $writer->readResponse();
        $this->warmPosts([$id]);
    }

    public function testCachingResumesAfterAWriterIsKilledInATransaction(): void
    {
        [$id, $unrelatedId] = [$this->createCachedPost(['a' => 'old']), $this->createCachedPost(['a' => 'old'])];
        $writer = $this->startWorker();
        $writer->executeSql('START TRANSACTION', "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::assertSame(1, $writer->runClosure(fn () => get_post_meta($id))->status['holds']);

        $writer->kill();

        self::assertSame('old', $this->readMetaValue($id, 'a'));
        $this->assertCached([$unrelatedId]);
        $this->assertCachingResumes($id);
    }

    public function testCachingResumesAfterAReaderIsKilledDuringACacheFill(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $reader = $this->startWorker();
        $reader->runUntilPause(function () use ($id) {
            WorkerHelpers::runAfterNextMetaSelect(WorkerHelpers::waitForResume(...));
            get_post_meta($id);
        });

        $reader->kill();

        $this->warmPosts([$id]);
    }

    public function testAnFpmWorkerRecoversFromAFatalErrorInACacheFillOrATransaction(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $pool = $this->startPool();
        $scenarios = [
            fn ($triggerFatalError) => [WorkerHelpers::runAfterNextMetaSelect($triggerFatalError), get_post_meta($id)],
            fn ($triggerFatalError) => [
                WorkerHelpers::executeSql('BEGIN', "DELETE FROM wp_postmeta WHERE post_id = $id"),
                $triggerFatalError(),
            ],
        ];

        foreach ($scenarios as $scenario) {
            WorkerHelpers::captureOutcome(function () use ($pool, $scenario) {
                $pool->runClosure(fn () => $scenario(fn () => str_repeat('x', 1 << 30)));
            });
            self::assertStringContainsString('Allowed memory size', implode($this->takeLog()));
        }

        self::assertSame('old', $pool->runClosure(fn () => get_post_meta($id, 'a', true))->getValue());
        $this->assertCachingResumes($id);
    }

    private function lockMetaRows(int $id): void
    {
        $this->getExternalConnection()->query('START TRANSACTION');
        $this->getExternalConnection()->query("SELECT * FROM wp_postmeta WHERE post_id = $id FOR UPDATE");
    }

    /** Returns a worker whose $statement is blocked on the rows of post $id until unlockAndWaitForWrite(). */
    private function startBlockedWriter(string $statement, int $id): Worker
    {
        $this->lockMetaRows($id);
        $writer = $this->startWorker();
        $writer->startClosure(fn () => WorkerHelpers::executeSql($statement));
        $processListSql = 'SELECT 1 FROM information_schema.PROCESSLIST WHERE INFO = ?';
        self::waitUntil(
            fn () => $this->getExternalConnection()->execute_query($processListSql, [$statement])->num_rows === 1,
            'the server is executing the blocked write',
        );
        return $writer;
    }

    private function unlockAndWaitForWrite(int $id): void
    {
        $this->getExternalConnection()->query('COMMIT');
        $valueSql = "SELECT meta_value FROM wp_postmeta WHERE post_id = $id";
        self::waitUntil(
            fn () => $this->getExternalConnection()->query($valueSql)->fetch_column() === 'new',
            'the server has written',
        );
    }

    private function assertCachingResumes(int $id): void
    {
        $this->advanceClockUntil(function () use ($id): bool {
            $response = $this->assertFresh([$id]);
            return $response->getCounter('hits') === 1 && $response->status['holds'] === 0;
        }, 'the post is cached again and no write intent remains');
    }
}
