<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\Worker;

/**
 * Tests that admission, at the default threshold, goes by the server's work and not by the host's load. A slow
 * statement here reads tens of thousands of rows, and a fast one a few.
 */
final class AdmissionUnderLoadTest extends JoinTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        $this->php = $this->makePhpWithSettings(['slow_threshold' => '1ms']);
    }

    /** Creates wp_things, in which 32,768 rows are of kind 0, and one row is of each kind from 1 to 999. */
    private function createThings(): void
    {
        $database = $this->getExternalConnection();
        $database->query('CREATE TABLE wp_things (id int AUTO_INCREMENT PRIMARY KEY, kind int, n int, KEY (kind))');
        $database->query('INSERT INTO wp_things (kind, n) VALUES (0, 0)');
        foreach (range(0, 14) as $bit) {
            $database->query("INSERT INTO wp_things (kind, n) SELECT 0, n + (1 << $bit) FROM wp_things");
        }
        $database->query('INSERT INTO wp_things (kind, n) SELECT n, n FROM wp_things WHERE n BETWEEN 1 AND 999');
        $this->advanceClockUntilTablesAreCacheable();
    }

    /**
     * Runs $statements in $runner, and asserts that their results are stock's.
     *
     * @return list<bool> whether the index served each
     */
    private function runStatements(Pool|Worker $runner, string ...$statements): array
    {
        $reports = $runner->runClosure(self::createExecutor(), $statements)->getValue();
        $expected = $this->getStockWorker()->evaluate(self::createExecutor(), $statements);
        self::assertSame(array_column($expected, 'result'), array_column($reports, 'result'));
        return array_map(fn (array $report) => in_array($report['outcome'], ['memory', 'finished'], true), $reports);
    }

    public function testFiveThousandShapesAreTracked(): void
    {
        $this->getExternalConnection()->query('CREATE TABLE wp_things (id int PRIMARY KEY, n int)');
        $this->getExternalConnection()->query('INSERT INTO wp_things VALUES (1, 1), (2, 2), (3, 3)');
        $this->advanceClockUntilTablesAreCacheable();
        // One run is then enough for each shape, and a statement with SLEEP() is not resampled.
        $worker = $this->startWorker($this->makePhpWithSettings(['slow_threshold' => '1us']));
        $runRound = function (int $n): array {
            $before = shadowmeta_status()['request']['queries']['memory'];
            $values = array_map(
                fn ($shape) => $GLOBALS['wpdb']
                    ->get_var("SELECT id AS c$shape FROM wp_things WHERE n = $n AND SLEEP(0) = 0"),
                range(1, 5000),
            );
            return [array_unique($values), shadowmeta_status()['request']['queries']['memory'] - $before];
        };

        self::assertSame([['2'], 0], $worker->evaluate($runRound, 2));
        self::assertSame([['3'], 5000], $worker->evaluate($runRound, 3));
    }

    public function testTwentyShapesOfOnePageAreServedAtItsThirdView(): void
    {
        $this->createThings();
        $pool = $this->startPool();
        // Each shape has a column of its own, and each view has lists of another length.
        $viewPage = fn (int $view): array => $this->runStatements($pool, ...array_map(
            fn (int $shape): string => "SELECT COUNT(*) AS c$shape FROM wp_things WHERE n + $shape IN ("
                . implode(', ', range(-$view, 20 * $view)) . ')',
            range(1, 20),
        ));

        self::assertSame(array_fill(0, 20, false), $viewPage(1));
        $viewPage(2);
        self::assertSame(array_fill(0, 20, true), $viewPage(3));
    }

    public function testRecountThatAlternatesBetweenASmallAndALargeTermIsServed(): void
    {
        $database = $this->getExternalConnection();
        $this->createPost();
        foreach (range(1, 13) as $doubling) {
            $database->query("INSERT INTO wp_posts (post_content, post_title, post_excerpt, to_ping, pinged,
                post_content_filtered, post_date, post_date_gmt, post_modified, post_modified_gmt)
                SELECT '', '', '', '', '', '', NOW(), NOW(), NOW(), NOW() FROM wp_posts LIMIT 2500");
        }
        $worker = $this->startWorker();
        [$small, $large] = $worker->evaluate(fn () => array_map(
            fn ($name) => (int) wp_insert_term($name, 'post_tag')['term_taxonomy_id'],
            ['small', 'large'],
        ));
        $this->executeWrites(
            "INSERT INTO wp_term_relationships SELECT ID, $large, 0 FROM wp_posts",
            "INSERT INTO wp_term_relationships SELECT MAX(ID), $small, 0 FROM wp_posts",
        );
        $this->advanceClockUntilTablesAreCacheable();
        $recount = function (int $termId): array {
            $before = shadowmeta_status()['request']['queries']['memory'];
            wp_update_term_count_now([$termId], 'post_tag');
            $isServed = shadowmeta_status()['request']['queries']['memory'] > $before;
            return [get_term_by('term_taxonomy_id', $termId)->count, $isServed];
        };
        $postCount = (int) $database
            ->query("SELECT COUNT(*) FROM wp_posts WHERE post_type = 'post' AND post_status = 'publish'")
            ->fetch_column();

        // The rounds include the resample after the index's 32nd answer.
        foreach (range(1, 45) as $round) {
            self::assertSame(1, $worker->evaluate($recount, $small)[0]);
            [$count, $isServed] = $worker->evaluate($recount, $large);
            self::assertSame([$postCount, true], [$count, $isServed || $round <= 5], "Round $round");
        }
    }

    public function testCheapStatementsOfAShapeThatIsCostlyForTheIndexStayWithTheServer(): void
    {
        $this->createThings();
        $worker = $this->startWorker();
        $makeSql = fn (int $kind): string => "SELECT n, COUNT(*) FROM wp_things WHERE kind = $kind
            GROUP BY n ORDER BY COUNT(*), n DESC LIMIT 5";
        $kind = 0;

        self::waitUntil(function () use ($worker, $makeSql, &$kind): bool {
            [$isLargeServed, $isSmallServed] = $this->runStatements($worker, $makeSql(0), $makeSql(++$kind));
            return $isLargeServed && !$isSmallServed;
        }, 'only the statement for the large kind is served');
    }

    public function testAStatementThatReturnsTheRowsThatItReadsBuildsNoColumn(): void
    {
        $this->createThings();
        // The statement takes longer than this threshold, and far less than ten times it.
        $worker = $this->startWorker($this->makePhpWithSettings(['slow_threshold' => '3ms']));
        $makeSql = fn (int $n): string => "SELECT id, kind, n FROM wp_things WHERE id > $n ORDER BY id LIMIT 12000";

        self::assertSame(array_fill(0, 12, false), $this->runStatements($worker, ...array_map($makeSql, range(1, 12))));
        self::assertSame(0, $worker->evaluate(fn () => shadowmeta_status()['index']['builds']));
    }

    public function testAShapeThatTheIndexDeclinesLateIsRarelyAttempted(): void
    {
        $this->createThings();
        $pool = $this->startPool();
        // Only the rows show whether `id` has one value in each group, which it has above 999.
        $makeSql = fn (int $n, int $limit): string => "SELECT n, id, COUNT(*) FROM wp_things WHERE n > $n
            GROUP BY n ORDER BY COUNT(*) DESC, n LIMIT $limit";
        $isSkipped = function (string $sql): bool {
            shadowmeta_trace(true);
            $GLOBALS['wpdb']->get_results($sql);
            return str_contains(shadowmeta_trace()[0]['detail'], 'has just declined');
        };
        $this->runStatements($pool, $makeSql(0, 1), $makeSql(0, 2));
        $skipped = array_map(
            fn (int $limit): bool => $pool->runClosure($isSkipped, $makeSql(0, $limit))->getValue(),
            range(3, 22),
        );

        self::assertContains(count(array_filter($skipped)), [17, 18, 19]);
        self::assertContains(true, $this->runStatements($pool, ...array_fill(0, 65, $makeSql(999, 1))));
    }

    public function testSlowLookupsByAUniqueKeyAreNeitherIndexedNorListed(): void
    {
        $database = $this->getExternalConnection();
        $database->query('CREATE TABLE wp_things (id int PRIMARY KEY, code varchar(9), a int, b int,
            UNIQUE (code), UNIQUE (a, b))');
        $database->query("INSERT INTO wp_things VALUES (1, '1', 1, 1), (2, '2', 2, 2), (3, '3', 3, 3), (4, '4', 4, 4)");
        $this->advanceClockUntilTablesAreCacheable();
        // The result cache reads the table's definition, as it does at the default settings.
        $worker = $this->startWorker($this->makePhpWithSettings(['result_cache' => 1]));
        $this->runStatements($worker, 'SELECT 1 FROM wp_things WHERE id = 1');
        $isLookupByClauses = [
            'WHERE t.id = 1' => true,
            "WHERE (t.code = '1' AND t.a > 0)" => true,
            'WHERE t.b = 1 AND 1 = t.a' => true,
            'WHERE t.id IN (1, 8, 9)' => true,
            'WHERE (t.id = 1 OR t.id = 9)' => true,
            'JOIN wp_things u ON u.id = t.a LEFT JOIN wp_things v ON v.code = u.code WHERE t.id = 1' => true,
            'JOIN wp_things u USING (id) WHERE t.id = 1' => true,
            'WHERE t.a = 1' => false,
            'WHERE t.a > 0 AND t.code = 1' => false,
            'WHERE t.a < 2 AND t.id IN (' . implode(', ', range(1, 300)) . ')' => false,
            'JOIN wp_things u ON u.a = t.id WHERE t.id = 1' => false,
            'WHERE (SELECT COUNT(*) FROM wp_things WHERE b > 1) > 0 AND t.id = 1' => false,
        ];
        $statements = array_map(
            fn (string $clauses): string => "SELECT t.id FROM wp_things t $clauses
                AND SLEEP(0.012 * (t.id = 1)) = 0 ORDER BY t.b LIMIT 5",
            array_keys($isLookupByClauses),
        );

        $this->runStatements($worker, ...$statements);
        $listedSql = implode("\n", array_column($worker->evaluate(fn () => shadowmeta_slow_queries()), 'sql'));
        $getRewrite = fn (string $sql): array => array_intersect_key(shadowmeta_explain($sql), ['rewritten' => 0]);

        foreach (array_keys($isLookupByClauses) as $index => $clauses) {
            $isRewritten = $worker->evaluate($getRewrite, $statements[$index]) !== [];
            $isListed = str_contains($listedSql, 'FROM wp_things t ' . substr($clauses, 0, 90));
            self::assertSame(array_fill(0, 2, !$isLookupByClauses[$clauses]), [$isRewritten, $isListed], $clauses);
        }
    }

    public function testABusyHostServesTheSlowShapeAndNoFastOne(): void
    {
        $this->createThings();
        $worker = $this->startWorker();
        $processes = array_map(
            fn () => proc_open([PHP_BINARY, '-n', '-r', 'set_time_limit(20); while (true);'], [], $pipes),
            range(1, min(8, 2 * (int) shell_exec('nproc'))),
        );

        try {
            // The rounds include the resample after the index's 32nd answer.
            foreach (range(1, 40) as $round) {
                $served = $this->runStatements(
                    $worker,
                    "SELECT COUNT(*) FROM wp_things WHERE n > $round",
                    "SELECT COUNT(*) FROM wp_things WHERE kind = $round",
                    "SELECT MAX(n) FROM wp_things WHERE id < $round",
                );
                self::assertSame([true, false, false], [$served[0] || $round <= 2, $served[1], $served[2]], "$round");
            }
        } finally {
            array_map(proc_terminate(...), $processes);
            array_map(proc_close(...), $processes);
        }
    }

    public function testAShapeThatHasBecomeFastMovesToTheResultCache(): void
    {
        $this->createThings();
        $worker = $this->startWorker($this->makePhpWithSettings(['result_cache' => 1]));
        $makeSql = fn (int $n): string => "SELECT COUNT(*) FROM wp_things WHERE id < 999999 AND n >= $n";
        self::assertTrue($this->runStatements($worker, ...array_map($makeSql, [1, 2, 3]))[2]);

        $this->executeWrites('TRUNCATE wp_things', 'INSERT INTO wp_things VALUES (1, 1, 1)');
        $this->advanceClockUntilTablesAreCacheable();

        $this->advanceClockUntil(function () use ($worker, $makeSql): bool {
            $this->runStatements($worker, ...array_map($makeSql, range(0, 9)));
            return $worker->evaluate(fn ($sql) => shadowmeta_explain($sql)['tier'], $makeSql(9)) === 'results';
        }, 'the result is cached');
    }

    public function testAColumnThatIsInvalidatedBeforeEachUseIsRarelyRebuilt(): void
    {
        $this->createThings();
        $pool = $this->startPool();
        $runStatement = function (int $n) use ($pool): array {
            $this->runStatements($pool, "SELECT COUNT(*) FROM wp_things WHERE n > $n");
            return $pool->runClosure(fn () => shadowmeta_status()['index'])->getValue();
        };

        foreach (range(1, 12) as $round) {
            $status = $runStatement($round);
            $this->executeWrites("ALTER TABLE wp_things COMMENT '$round'");
            $this->advanceClock(10);
        }

        // A column that is never used is rebuilt four times, and then once its statements have cost five builds.
        self::assertGreaterThanOrEqual(4, $status['builds']);
        self::assertLessThanOrEqual(8, $status['builds']);
        self::assertGreaterThan(1000 * $status['builds'], $status['build_microseconds']);
    }
}
