<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Joins\Support\KeyedTables;
use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** A write of a few rows refreshes the columns of a plugin's table, and does not rebuild them. */
final class MaintenanceTest extends JoinTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        KeyedTables::createTables($this->getExternalConnection());
        $this->advanceClockUntilTablesAreCacheable();
    }

    public function testEachKindOfWriteRefreshesTheColumns(): void
    {
        $this->buildColumns();
        foreach (KeyedTables::getRefreshableWrites() as $name => $sql) {
            preg_match('/wp_\w+/', $sql, $table);
            $this->executeWrites($sql);
            $this->assertRefreshed($table[0], $name);
        }
    }

    public function testStatementsShareTheColumnsOfATableWithSeveralRowsForAnObject(): void
    {
        self::assertSame(2, $this->buildColumns('wp_ranks'));

        foreach (['MAX(score), SUM(position)', 'SUM(score)', 'MIN(position)'] as $fields) {
            $sql = "SELECT order_id, $fields FROM wp_ranks GROUP BY order_id ORDER BY order_id";
            self::assertSame(0, $this->assertOutcome('memory', $sql)['builds'], $sql);
        }
    }

    public function testColumnsWithDifferentRowsAreNotCombined(): void
    {
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0] + self::SETTINGS);
        $this->assertOutcome('memory', 'SELECT SUM(score) FROM wp_ranks');
        // An undetected write has the effect of one that commits between the reads of two columns.
        $this->getExternalConnection()->query('DELETE FROM wp_ranks WHERE order_id = 3 AND position = -2');

        $this->assertOutcome('writing', KeyedTables::getSelects()['wp_ranks']);
    }

    public function testManyWritesAreAppliedTogether(): void
    {
        $this->buildColumns();
        // A claim and a delete by the claim cannot both be attributed in one refresh.
        $this->executeWrites(...array_values(array_diff_key(KeyedTables::getRefreshableWrites(), ['a claim' => 1])));
        // The records fill less than a quarter of the row log, from where a periodic refresh is due.
        $this->executeWrites('START TRANSACTION', ...array_map(
            fn (int $id) => "INSERT INTO wp_wc_orders_meta (order_id, meta_key, score) VALUES ($id, 'size', $id)",
            range(1, 2500),
        ), ...['UPDATE wp_levels SET score = 0 WHERE level_id = 1', 'COMMIT']);

        array_map($this->assertRefreshed(...), array_keys(KeyedTables::getSelects()));
    }

    public function testTheResponseIdentifiesRowsThatTheTextDoesNot(): void
    {
        $this->buildColumns('wp_jobs');
        $upsert = 'ON DUPLICATE KEY UPDATE score = score + 100';
        foreach (
            [
                "INSERT INTO wp_jobs VALUES (NULL, 0, NULL, 1, 'no column list')",
                "INSERT INTO wp_jobs (job_id, score) VALUES ('', 2)",
                "INSERT INTO wp_jobs (slug, score) VALUES ('inserted', 3) $upsert",
                "INSERT INTO wp_jobs (slug, score) VALUES ('job4', 4) $upsert",
                "INSERT INTO wp_jobs (slug, score) SELECT 'selected', 5 FROM DUAL WHERE 1 $upsert",
                "REPLACE INTO wp_jobs (slug, score) VALUES ('not replaced', 6)",
            ] as $sql
        ) {
            $this->executeWrites($sql);
            $this->assertRefreshed('wp_jobs', $sql);
        }
    }

    public function testPreparedStatementsRefreshTheColumns(): void
    {
        $this->buildColumns('wp_jobs');
        $this->getExtensionWorker()->evaluate(function (): void {
            $insert = $GLOBALS['wpdb']->dbh->prepare('INSERT INTO wp_jobs (score) VALUES (?)');
            $insert->execute([1]);
            $insert->execute([2]);
            $pdo = WorkerHelpers::connectPdo([\PDO::ATTR_EMULATE_PREPARES => false]);
            $pdo->prepare('INSERT INTO wp_jobs (score) VALUES (?), (?)')->execute([3, 4]);
            $pdo->prepare('UPDATE wp_jobs SET score = ? WHERE job_id = ?')->execute([5, 50]);
            $pdo->prepare('DELETE FROM wp_jobs WHERE claim_id = ?')->execute([2]);
        });

        $this->assertRefreshed('wp_jobs');
    }

    public function testWritesThatCannotChangeAColumnNeedNoStatement(): void
    {
        $this->buildColumns('wp_jobs');
        $this->executeWrites("UPDATE wp_jobs SET note = 'unread'", "DELETE FROM wp_jobs WHERE slug = 'absent'");

        $response = $this->assertOutcome('memory', KeyedTables::getSelects()['wp_jobs']);
        self::assertSame([0, 0], [$response['builds'], $response['refreshes']]);
    }

    public function testIdsThatCommitOutOfOrderOrRollBack(): void
    {
        $this->buildColumns('wp_jobs');
        [$committer, $aborter] = [$this->startWorker(), $this->startWorker()];
        $committer->executeSql('START TRANSACTION', 'INSERT INTO wp_jobs (score) VALUES (1)');
        $aborter->executeSql('START TRANSACTION', 'DELETE FROM wp_jobs WHERE job_id = 3');
        $this->executeWrites('INSERT INTO wp_jobs (score) SELECT score FROM wp_levels');
        $this->assertRefreshed('wp_jobs', 'both are open');

        $committer->executeSql('COMMIT');
        $this->assertRefreshed('wp_jobs', 'the lowest id has committed last');
        $aborter->executeSql('ROLLBACK');
        $this->assertRefreshed('wp_jobs', 'the delete is rolled back');
    }

    public function testWritesThatCommitDuringARefreshAreNotLost(): void
    {
        $this->buildColumns('wp_jobs');
        $sql = KeyedTables::getSelects()['wp_jobs'];
        $writer = $this->startWorker();
        // Only a lookup by the new claim finds each row, and only once its transaction has committed.
        $writer->startClosure(function (): void {
            for ($id = 1; $id <= 200; $id++) {
                WorkerHelpers::executeSql('BEGIN', "UPDATE wp_jobs SET claim_id = 1$id$id WHERE slug = 'job$id'");
                usleep(2000);
                WorkerHelpers::executeSql('COMMIT');
                usleep(2000);
            }
        });
        $this->getExtensionWorker()->evaluate(function () use ($sql): void {
            do {
                $rows = $GLOBALS['wpdb']->get_results($sql, ARRAY_N);
            } while (end($rows)[1] !== '1200200');
        });
        $writer->readResponse()->getValue();

        self::assertSame(0, $this->buildColumns('wp_jobs'));
    }

    public function testWritesThatCannotBeAttributedRebuildTheColumns(): void
    {
        $this->buildColumns();
        foreach (
            [
                ['wp_jobs', 'UPDATE wp_jobs SET score = 0 WHERE score > 190'],
                ['wp_jobs', "REPLACE INTO wp_jobs (slug, score) VALUES ('job2', 1)"],
                ['wp_jobs', "INSERT INTO wp_jobs (slug) VALUES ('job3')
                    ON DUPLICATE KEY UPDATE score = LAST_INSERT_ID(77)"],
                ['wp_jobs', 'UPDATE wp_jobs SET claim_id = 999 WHERE score = 9',
                    'DELETE FROM wp_jobs WHERE claim_id = 999'],
                ['wp_jobs', 'UPDATE wp_jobs SET _rowid = 5000 WHERE job_id = 20'],
                ['wp_stats', 'DELETE FROM wp_stats WHERE customer_id = 3'],
                ['wp_levels', 'INSERT INTO wp_levels (level_id, score) VALUES (300, 1)'], // stored as 255
                ['wp_lines', 'TRUNCATE wp_lines', 'INSERT INTO wp_lines VALUES (1, 1, 1)'],
            ] as $case
        ) {
            $this->executeWrites(...array_slice($case, 1));
            $this->advanceClock(2); // past the backoff of a build that was slow by chance
            self::assertGreaterThan(0, $this->buildColumns($case[0]), $case[1]);
        }
    }

    public function testAColumnIsRebuiltOnceItsRecordsAreOverwritten(): void
    {
        $this->buildColumns('wp_jobs', 'wp_stats');
        $flood = 'DELETE FROM wp_levels WHERE level_id IN (' . implode(',', range(100_000, 102_000)) . ')';
        $this->executeWrites('DELETE FROM wp_jobs WHERE job_id = 1', ...array_fill(0, 300, $flood));
        $this->executeWrites('DELETE FROM wp_stats WHERE order_id = 1');
        $this->advanceClock(2);

        self::assertGreaterThan(0, $this->buildColumns('wp_jobs'));
        $this->assertRefreshed('wp_stats', 'it has no record from before the overwriting');
    }

    public function testWebRequestsKeepUnusedColumnsWithinTheLogs(): void
    {
        $countPosts = 'SELECT post_status, COUNT(*) FROM wp_posts GROUP BY post_status ORDER BY post_status';
        $this->buildColumns('wp_jobs');
        $this->assertOutcome('memory', $countPosts);
        $pool = $this->startPool($this->makePhpWithSettings(['slow_threshold' => 3600]));
        $doNothing = fn () => null;
        $pool->runRequestToCompletion($this->site, BootMode::WordPress, $doNothing);
        // Together, the rounds overwrite both the row log and the journal.
        $ids = implode(',', range(100_000, 102_000));
        $flood = [
            ...array_fill(0, 10, "DELETE FROM wp_levels WHERE level_id IN ($ids)"),
            ...array_fill(0, 3, "DELETE FROM wp_commentmeta WHERE comment_id IN ($ids)"),
        ];
        for ($round = 1; $round <= 5; $round++) {
            $this->executeWrites("DELETE FROM wp_jobs WHERE job_id = $round", ...$flood);
            $this->advanceClock(6);
            $pool->runRequestToCompletion($this->site, BootMode::WordPress, $doNothing);
        }
        $this->executeWrites('DELETE FROM wp_jobs WHERE job_id = 9');
        $this->executeWrites("UPDATE wp_posts SET post_status = 'x' WHERE ID = 1");

        $this->assertRefreshed('wp_jobs');
        self::assertSame(0, $this->assertOutcome('memory', $countPosts)['builds']);
    }

    public function testOtherSystemUsersCanReadOnlyTheValuesOfKeys(): void
    {
        $this->buildColumns('wp_tickets');
        $this->executeWrites('INSERT INTO wp_tickets (number, score) VALUES (1987654321, 1912345678)');

        $channels = implode(array_map(file_get_contents(...), glob("$this->shmPath/*.channel")));
        self::assertTrue(str_contains($channels, pack('V', 1987654321)));
        self::assertFalse(str_contains($channels, pack('V', 1912345678)));
    }

    #[Group('root')]
    public function testAnotherSystemUsersWritesRefreshTheColumns(): void
    {
        $cron = $this->startWorker($this->environment->addFileCache($this->getPlainPhp()->asUser('nobody')));
        $cron->executeSql('DELETE FROM wp_levels WHERE level_id = 1'); // creates the user's channel
        $this->buildColumns('wp_jobs');

        $cron->executeSql('INSERT INTO wp_jobs (score) VALUES (1)', 'DELETE FROM wp_jobs WHERE claim_id = 2');
        $this->executeWrites('UPDATE wp_jobs SET score = 0 WHERE job_id = 100');

        $this->assertRefreshed('wp_jobs');
    }

    /** SHADOWMETA_SEED sets the seed, and SHADOWMETA_QUERIES the number of rounds. */
    public function testRandomWritesMatchStock(): void
    {
        $seed = (int) (getenv('SHADOWMETA_SEED') ?: 1);
        $random = new SeededRandom($seed);
        $selects = array_values(KeyedTables::getSelects());
        $writer = $this->startWorker();
        $counts = ['refreshed' => 0, 'rebuilt' => 0];
        for ($round = 0; $round < (int) (getenv('SHADOWMETA_QUERIES') ?: 60); $round++) {
            $writes = array_map(fn () => KeyedTables::generateWrite($random), range(1, $random->drawInt(5, 30)));
            $transaction = [['BEGIN', ...$writes], [$random->pickOne(['COMMIT', 'ROLLBACK'])]];
            foreach ($random->drawBool(20) ? $transaction : [$writes] as $batch) {
                $writer->executeSql(...$batch);
                $responses = $this->getExtensionWorker()->evaluate(self::createExecutor(), $selects);
                foreach ($this->getStockWorker()->evaluate(self::createExecutor(), $selects) as $index => $expected) {
                    $response = $responses[$index];
                    $message = "Seed $seed, round $round: $selects[$index]\n" . implode("\n", $writes);
                    self::assertSame($expected['result'], $response['result'], $message);
                    $counts['rebuilt'] += (int) ($response['builds'] > 0);
                    $counts['refreshed'] += (int) ($response['builds'] === 0 && $response['refreshes'] > 0);
                }
            }
        }

        self::assertGreaterThan(2 * $counts['rebuilt'], $counts['refreshed'], json_encode($counts));
    }

    /** Asserts that the index serves the SELECT of each of $tables, by default of all. Returns the build count. */
    private function buildColumns(string ...$tables): int
    {
        $selects = KeyedTables::getSelects();
        return array_sum(array_map(
            fn (string $table): int => $this->assertOutcome('memory', $selects[$table])['builds'],
            $tables ?: array_keys($selects),
        ));
    }

    /** Asserts that the index serves the SELECT of $table after a refresh and no build, or fails with $message. */
    private function assertRefreshed(string $table, string $message = ''): void
    {
        $response = $this->assertOutcome('memory', KeyedTables::getSelects()[$table]);
        self::assertSame(0, $response['builds'], "$table was rebuilt: $message");
        self::assertGreaterThan(0, $response['refreshes'], "$table was not refreshed: $message");
    }
}
