<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

final class TransactionsTest extends WordPressTestCase
{
    private int $id;
    private Worker $writer;

    protected function setUp(): void
    {
        parent::setUp();
        $this->id = $this->createCachedPost(['a' => 'old']);
        $this->writer = $this->startWorker();
    }

    public static function provideTransactions(): array
    {
        $sql = static fn (string ...$statements): Closure
            => fn () => WorkerHelpers::executeSql(...$statements);
        $call = static fn (string $name, mixed ...$arguments): Closure
            => fn () => $GLOBALS['wpdb']->dbh->$name(...$arguments);
        $begin = $sql('START TRANSACTION');
        return [
            'COMMIT' => [$begin, $sql('COMMIT'), 'new'],
            'ROLLBACK' => [$begin, $sql('ROLLBACK'), 'old'],
            'BEGIN, in lower case behind a comment' => [$sql('/* x */ begin work'), $sql('commit work'), 'new'],
            'autocommit off, COMMIT' => [$sql('SET autocommit = 0'), $sql('COMMIT'), 'new'],
            'autocommit off, ROLLBACK' => [$sql('SET @@session.autocommit = OFF'), $sql('ROLLBACK'), 'old'],
            'autocommit off and on again' => [$sql('SET autocommit = 0'), $sql('SET autocommit = 1'), 'new'],
            "mysqli's commit" => [$call('begin_transaction'), $call('commit'), 'new'],
            "mysqli's rollback" => [$call('autocommit', false), $call('rollback'), 'old'],
            'COMMIT AND CHAIN' => [$begin, $sql('COMMIT AND CHAIN'), 'new'],
            'an implicit commit by a new transaction' => [$begin, $begin, 'new'],
            'an implicit commit by DDL' => [$begin, $sql('DROP TABLE IF EXISTS absent'), 'new'],
            'an implicit commit by DDL that fails' => [
                $begin, fn () => $GLOBALS['wpdb']->query('DROP TABLE absent'), 'new',
            ],
            'an implicit commit by a lock' => [$begin, $sql('LOCK TABLES wp_postmeta READ'), 'new'],
            'a savepoint, rolled back to' => [$sql('BEGIN', 'SAVEPOINT s'), $sql('ROLLBACK TO s', 'COMMIT'), 'old'],
            'a later savepoint, rolled back to' => [$begin, $sql('SAVEPOINT s', 'ROLLBACK TO s', 'COMMIT'), 'new'],
            'XA' => [$sql("XA START 'x'"), $sql("XA END 'x'", "XA PREPARE 'x'", "XA COMMIT 'x'"), 'new'],
            'a change of user' => [
                $begin, fn () => $GLOBALS['wpdb']->dbh->change_user(DB_USER, DB_PASSWORD, DB_NAME), 'old',
            ],
            'a closed connection' => [
                $begin, fn () => [$GLOBALS['wpdb']->close(), $GLOBALS['wpdb']->db_connect()], 'old',
            ],
        ];
    }

    #[DataProvider('provideTransactions')]
    public function testAWriteIsVisibleToOthersOnlyAfterCommit(
        Closure $begin,
        Closure $end,
        string $expectedValue,
    ): void {
        if (in_array($this->dataName(), ['an implicit commit by DDL that fails', 'XA'], true)) {
            // These commits count as external writes, so the proof would mask a missing local invalidation.
            $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        }
        $this->writer->evaluate($begin);
        $this->writeNewValue();
        $this->assertWriteIsVisibleOnlyToWriter();

        $this->writer->evaluate($end);

        $this->assertValueIsVisibleToAll($expectedValue);
    }

    public function testAnApiWriteIsVisibleToOthersOnlyAfterCommit(): void
    {
        $id = $this->id;
        foreach (['ROLLBACK' => 'old', 'COMMIT' => 'new'] as $end => $expectedValue) {
            $this->writer->executeSql('START TRANSACTION');
            $this->writer->evaluate(fn () => update_post_meta($id, 'a', 'new'));
            $this->assertWriteIsVisibleOnlyToWriter();

            $this->writer->executeSql($end);

            self::assertSame([$expectedValue, $expectedValue], [$this->readMetaValue($id, 'a'), $this->readInWriter()]);
        }
    }

    public function testRollingBackToASavepointKeepsTheTransactionOpen(): void
    {
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();
        $this->writer->executeSql(
            'SAVEPOINT s',
            "UPDATE wp_postmeta SET meta_value = 'newer' WHERE post_id = $this->id",
        );
        self::assertSame('newer', $this->readInWriter());

        $this->writer->executeSql('ROLLBACK TO SAVEPOINT s');

        $this->assertWriteIsVisibleOnlyToWriter();
        $this->writer->executeSql('COMMIT');
        $this->assertValueIsVisibleToAll('new');
    }

    public function testAFailedStatementKeepsTheTransactionOpen(): void
    {
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();

        self::assertFalse($this->writer->evaluate(fn () => $GLOBALS['wpdb']->query('UPDATE wp_postmeta SET nonsense')));

        $this->assertWriteIsVisibleOnlyToWriter();
        $this->writer->executeSql('COMMIT');
        $this->assertValueIsVisibleToAll('new');
    }

    public function testADeadlockVictimsWriteIsNeverVisible(): void
    {
        // The competing open transaction would invalidate the proof, and then nothing could be stored.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->writer = $this->startWorker();
        [$id, $otherId] = [$this->id, $this->createPost(array_fill_keys(range('a', 'z'), '1'))];
        // The server rolls back the transaction that has changed fewer rows.
        $competingConnection = $this->site->connect();
        $competingConnection->query('START TRANSACTION');
        // Without FORCE INDEX, the server would scan and lock every row of a small table.
        $competingConnection->query(
            "UPDATE wp_postmeta FORCE INDEX (post_id) SET meta_value = '2' WHERE post_id = $otherId",
        );
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();
        $this->assertWriteIsVisibleOnlyToWriter();

        $competingConnection->query("SELECT * FROM wp_postmeta WHERE post_id = $id FOR UPDATE", MYSQLI_ASYNC);
        $error = $this->writer->evaluate(function () use ($otherId) {
            $GLOBALS['wpdb']->query("UPDATE wp_postmeta SET meta_value = '3' WHERE post_id = $otherId");
            return $GLOBALS['wpdb']->last_error;
        });
        $competingConnection->reap_async_query();
        $competingConnection->close();

        self::assertStringContainsString('Deadlock', $error);
        $this->assertValueIsVisibleToAll('old');
    }

    public function testAWriteOnALostConnectionIsNeverVisible(): void
    {
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();
        $this->assertWriteIsVisibleOnlyToWriter();

        $this->getExternalConnection()->query(
            'KILL ' . $this->writer->evaluate(fn () => $GLOBALS['wpdb']->dbh->thread_id),
        );
        $this->writer->executeSql('DO 1');

        self::assertSame(['old', 'old'], [$this->readInWriter(), $this->readMetaValue($this->id, 'a')]);
        // The post stays uncacheable until a probe finds that the server has closed the connection.
        $isCached = fn (): bool => $this->assertFresh([$this->id])->getCounter('hits') === 1;
        $this->advanceClockUntil($isCached, 'the post is cached again');
    }

    public function testARequestThatEndsInsideATransactionDoesNotPreventCaching(): void
    {
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();
        $this->assertWriteIsVisibleOnlyToWriter();

        $this->writer->finish();

        self::assertSame('old', $this->readMetaValue($this->id, 'a'));
        $this->assertCached([$this->id]);
    }

    public function testATransactionOnASecondConnectionIsInvisibleToTheFirst(): void
    {
        $id = $this->id;
        $this->writer->evaluate(function () use ($id) {
            $GLOBALS['pdo'] = WorkerHelpers::connectPdo();
            $GLOBALS['pdo']->beginTransaction();
            $GLOBALS['pdo']->exec("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        });
        self::assertSame(['old', 'old'], [$this->readInWriter(), $this->readMetaValue($id, 'a')]);

        $this->writer->evaluate(fn () => $GLOBALS['pdo']->commit());

        $this->assertValueIsVisibleToAll('new');
    }

    public function testAnOldSnapshotReadsItsVersionAndDoesNotStoreIt(): void
    {
        $id = $this->id;
        $this->writer->executeSql('START TRANSACTION WITH CONSISTENT SNAPSHOT');
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'));
        $this->warmPosts([$id]);

        $response = $this->writer->runClosure(fn () => get_post_meta($id, 'a', true));

        self::assertSame(['old', 'transaction'], [$response->getValue(), $response->status['reason']]);
        $this->assertCached([$id]);
    }

    public function testADirtyReadIsNotStored(): void
    {
        // The external transaction would invalidate the proof, and then nothing could be stored.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->writer = $this->startWorker();
        $id = $this->createPost(['a' => 'old']);
        $externalConnection = $this->site->connect();
        $externalConnection->query('START TRANSACTION');
        $externalConnection->query("UPDATE wp_postmeta SET meta_value = 'uncommitted' WHERE post_id = $id");

        $this->writer->executeSql('SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED');
        $dirtyValue = $this->writer->evaluate(fn () => get_post_meta($id, 'a', true));
        $externalConnection->query('ROLLBACK');

        self::assertSame('uncommitted', $dirtyValue);
        self::assertSame('old', $this->readMetaValue($id, 'a'));
    }

    public function testAnOpenTransactionLeavesOtherPostsCached(): void
    {
        $unrelatedId = $this->createCachedPost(['a' => 'b']);
        $this->writer->executeSql('START TRANSACTION');
        $this->writeNewValue();

        $this->assertCached([$unrelatedId]);
        $this->writer->executeSql('COMMIT');
        $this->assertCached([$unrelatedId]);
    }

    public function testATransactionOverThousandsOfPostsInvalidatesEachPost(): void
    {
        $this->writer->executeSql('START TRANSACTION');
        $delete = static fn (int $id): string => "DELETE FROM wp_postmeta WHERE post_id = $id";
        $this->writer->executeSql(...array_map($delete, range(8_000_000, 8_003_000)));
        $this->writeNewValue();
        $this->writer->executeSql(...array_map($delete, range(8_003_000, 8_006_000)));
        $this->assertWriteIsVisibleOnlyToWriter();

        $this->writer->executeSql('COMMIT');

        $this->assertValueIsVisibleToAll('new');
    }

    private function writeNewValue(): void
    {
        $this->writer->executeSql("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $this->id");
    }

    private function readInWriter(): string
    {
        self::flushUnlessNative($this->writer);
        return $this->writer->evaluate(fn ($id) => get_post_meta($id, 'a', true), $this->id);
    }

    private function assertWriteIsVisibleOnlyToWriter(): void
    {
        self::assertSame('new', $this->readInWriter(), 'The write is not visible to the writer');
        self::assertSame(
            'old',
            $this->readMetaValue($this->id, 'a'),
            'An uncommitted write is visible to another process',
        );
    }

    /**
     * Asserts that new requests and the writer read $expectedValue, and that the post is cached after the writer exits.
     */
    private function assertValueIsVisibleToAll(string $expectedValue): void
    {
        self::assertSame($expectedValue, $this->readMetaValue($this->id, 'a'), 'in a new request');
        self::assertSame($expectedValue, $this->readInWriter(), 'in the writer');
        $this->writer->finish();
        self::assertSame($expectedValue, $this->readMetaValue($this->id, 'a'), 'after the writer has ended');
        $this->assertCached([$this->id]);
    }
}
