<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** A rewritten statement never fails where the original succeeds. */
final class RewritesTest extends WordPressTestCase
{
    private const FORUM_QUERY = 'SELECT postid FROM %s ORDER BY score DESC LIMIT 1';

    /** The index on `score` yields the first row. A tie-break makes the server sort, and so evaluate every row. */
    private const SCORE_QUERY = 'SELECT id FROM wp_scores WHERE %s ORDER BY score DESC LIMIT 1';

    private static ?Site $sharedSite = null;

    protected function setUp(): void
    {
        parent::setUp();
        $this->site = self::$sharedSite ??= $this->createSite();
        $this->php = $this->makePhpWithSettings(['slow_threshold' => 0]);
    }

    private function createSite(): Site
    {
        $site = $this->environment->createSite();
        $rows = implode(',', array_map(static fn (int $n): string => "($n, $n)", range(1, 20_000)));
        array_map($this->getExternalConnection($site)->query(...), [
            'CREATE TABLE wp_board_posts (postid int PRIMARY KEY, score int)',
            "INSERT INTO wp_board_posts VALUES $rows",
            'CREATE TABLE wp_forum_posts (postid int PRIMARY KEY, score int,
                FOREIGN KEY (postid) REFERENCES wp_board_posts (postid) ON DELETE CASCADE)',
            'INSERT INTO wp_forum_posts SELECT * FROM wp_board_posts',
            'CREATE VIEW wp_view_posts AS SELECT DISTINCT postid, score FROM wp_board_posts WHERE postid < 9',
            'CREATE TABLE wp_scores (id int PRIMARY KEY, score int, flag int, note text, KEY (score))',
            "INSERT INTO wp_scores SELECT postid, score, postid = 5, 'a' FROM wp_board_posts",
            'CREATE TABLE wp_renamed (id int PRIMARY KEY, score int, note mediumtext)',
            "INSERT INTO wp_renamed VALUES (1, 3, 'a'), (2, 2, 'b'), (3, 1, 'c')",
            "CREATE FUNCTION raise_error(flag int, code int) RETURNS int DETERMINISTIC NO SQL BEGIN
                IF flag THEN SIGNAL SQLSTATE 'HY000' SET MYSQL_ERRNO = code; END IF; RETURN 1; END",
            'ANALYZE TABLE wp_scores',
        ]);
        $this->advanceClockUntilTablesAreCacheable();
        return $site;
    }

    /**
     * @return array{result: list<list<string>>|int, sent: list<string>} the rows or the error number, and the SELECTs
     */
    private function executeSelect(Worker $worker, string $sql, int $mode = MYSQLI_STORE_RESULT): array
    {
        return $worker->evaluate(function () use ($sql, $mode) {
            $connection = $GLOBALS['wpdb']->dbh;
            $profiles = fn () => array_column($connection->query('SHOW PROFILES')->fetch_all(), 2, 0);
            // Each SET changes the key under which the session's results are cached.
            $GLOBALS['is_profiling'] ??= $connection->query('SET profiling = 1, profiling_history_size = 100');
            $before = $profiles();
            $result = $connection->query($sql, $mode);
            $rows = $result ? $result->fetch_all() : null;
            return [
                'result' => $connection->errno ?: $rows,
                'sent' => array_values(preg_grep('~^SELECT (?!/\*)~', array_diff_key($profiles(), $before))),
            ];
        });
    }

    public static function provideForumTables(): array
    {
        return [
            'a cascading foreign key' => ['wp_forum_posts', 'DO 0'],
            'a transaction' => ['wp_board_posts', 'START TRANSACTION'],
        ];
    }

    #[DataProvider('provideForumTables')]
    public function testSlowPageQuerySucceedsAtDefaultSettings(string $table, string $preparation): void
    {
        $sql = sprintf(self::FORUM_QUERY, $table);
        $pool = $this->startPool(Php::createStock($this->environment->sandbox)->withExtension(
            $this->environment->extension,
            $this->shmPath,
        )
            ->withOpcache());
        $request = function () use ($sql, $preparation) {
            $GLOBALS['wpdb']->query($preparation);
            return [$GLOBALS['wpdb']->get_var($sql), $GLOBALS['wpdb']->last_error];
        };

        $expected = $this->evaluateInRequest($request, $this->getStockPhp());

        self::assertSame(['20000', ''], $expected);
        foreach (range(1, 5) as $ignored) {
            self::assertSame($expected, $pool->runClosure($request)->getValue());
        }
    }

    public function testNoTieBreakIsDerivedFromATableName(): void
    {
        $worker = $this->startWorker();
        $assertUnchanged = function (string $table, string $postId) use ($worker): void {
            $sql = sprintf(self::FORUM_QUERY, $table);
            self::assertSame(['result' => [[$postId]], 'sent' => [$sql]], $this->executeSelect($worker, $sql));
        };

        $assertUnchanged('wp_forum_posts', '20000');
        $assertUnchanged('wp_view_posts', '8');
        $worker->executeSql('START TRANSACTION');
        $assertUnchanged('wp_board_posts', '20000');
        self::assertSame(
            ['SELECT post_type FROM wp_posts ORDER BY menu_order, `wp_posts`.`ID`  LIMIT 1'],
            $this->executeSelect($worker, 'SELECT post_type FROM wp_posts ORDER BY menu_order LIMIT 1')['sent'],
        );
        $worker->executeSql('ROLLBACK');
        $worker->executeSql('CREATE TEMPORARY TABLE wp_posts SELECT 7 AS postid, 1 AS score');
        $assertUnchanged('wp_posts', '7');
    }

    public function testTheOriginalIsSentAfterAnErrorInPlaceOfTheResult(): void
    {
        // The rewrite fails only while the external ALTER TABLE is undetected.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $worker = $this->startWorker();
        $fetched = 'SELECT note FROM wp_renamed WHERE score > %d ORDER BY score LIMIT 1';
        $sorted = "SELECT note FROM wp_renamed WHERE ASCII(note) << 0 <= ASCII('%s') ORDER BY score LIMIT 1";
        self::assertStringContainsString('`id` IN', $this->executeSelect($worker, sprintf($fetched, 0))['sent'][0]);
        self::assertStringContainsString('`id`', $this->executeSelect($worker, sprintf($sorted, 'c'))['sent'][0]);

        $this->getExternalConnection()->query('ALTER TABLE wp_renamed CHANGE id row_id int NOT NULL');

        self::assertSame([['b']], $this->executeSelect($worker, sprintf($fetched, 1))['result']);
        self::assertSame([['b']], $this->executeSelect($worker, sprintf($sorted, 'b'))['result']);
    }

    public function testTheOriginalIsSentAfterAnErrorAmongTheRows(): void
    {
        $worker = $this->startWorker();
        foreach ([MYSQLI_USE_RESULT, MYSQLI_STORE_RESULT] as $mode) {
            $sql = sprintf(self::SCORE_QUERY, "CONCAT(flag + 9223372036854775807) REGEXP '9'");

            $response = $this->executeSelect($worker, $sql, $mode);

            self::assertSame([['20000']], $response['result']);
            self::assertSame([str_replace(' LIMIT', ', `wp_scores`.`id`  LIMIT', $sql), $sql], $response['sent']);
        }
        self::assertSame(['result' => [['20000']], 'sent' => []], $this->executeSelect($worker, $sql));
    }

    public function testARewrittenResultCanBeStreamedAndCached(): void
    {
        $worker = $this->startWorker();
        $select = function (string $field, int $mode): array {
            $sql = "SELECT $field FROM wp_scores WHERE score <= 3000 AND ASCII(note) << 1 > 0 ORDER BY id";
            $hits = shadowmeta_status()['request']['results']['hits'];
            $size = 0;
            foreach ($GLOBALS['wpdb']->dbh->query($sql, $mode) as $row) {
                $size += strlen(current($row));
            }
            $hits = shadowmeta_status()['request']['results']['hits'] - $hits;
            return ['size' => $size, 'hits' => $hits, 'is_rewritten' => isset(shadowmeta_explain()['rewritten'])];
        };
        $execute = fn (string $field, int $mode): array => $worker->evaluate($select, $field, $mode);

        $expected = ['size' => 3000, 'hits' => 0, 'is_rewritten' => true];
        self::assertSame($expected, $execute('note', MYSQLI_USE_RESULT));
        self::assertSame($expected, $execute('note', MYSQLI_STORE_RESULT));
        self::assertSame(array_replace($expected, ['hits' => 1]), $execute('note', MYSQLI_STORE_RESULT));
        // This result is larger than the read-ahead buffer.
        foreach ([MYSQLI_USE_RESULT, MYSQLI_STORE_RESULT] as $mode) {
            self::assertSame(['size' => 18_000_000] + $expected, $execute("REPEAT('a', 6000)", $mode));
        }
    }

    public function testCallerReceivesTheErrorOfTheOriginal(): void
    {
        $sql = 'SELECT id FROM wp_scores WHERE EXP(score * 1000) > 0 ORDER BY score DESC LIMIT 1';

        $response = $this->executeSelect($this->startWorker(), $sql);

        self::assertSame(
            $this->executeSelect($this->startWorker($this->getStockPhp()), $sql)['result'],
            $response['result'],
        );
        self::assertSame($sql, end($response['sent']));
    }

    public function testAnAbortedStatementIsNotSentAgain(): void
    {
        $worker = $this->startWorker();
        $errors = ['deadlock' => 1213, 'lock timeout' => 1205, 'killed' => 1317, 'timeout' => 1969, 'limit' => 3024];
        $execute = fn (int $code) =>
            $this->executeSelect($worker, sprintf(self::SCORE_QUERY, "raise_error(flag, $code)"))['result'];

        self::assertSame($errors, array_map($execute, $errors));
        self::assertSame([['20000']], $execute(1038), 'After running out of sort memory, the original succeeds');
    }

    public function testADeadlockWhileADefinitionIsReadReachesTheCaller(): void
    {
        $worker = $this->startWorker();
        $worker->executeSql('START TRANSACTION');
        $worker->executeSql('SELECT 1 FROM wp_users LIMIT 1');
        // No other request may queue for these locks.
        $this->disablePriming();
        // RENAME TABLE locks its tables in name order, so it holds wp_terms while it waits for wp_users.
        $renameConnection = $this->site->connect();
        $renameConnection->query(
            'RENAME TABLE wp_terms TO wp_a, wp_a TO wp_terms, wp_users TO wp_b, wp_b TO wp_users',
            MYSQLI_ASYNC,
        );
        $lockWaitQuery = "SELECT 1 FROM information_schema.PROCESSLIST WHERE STATE = 'Waiting for table metadata lock'";
        self::waitUntil(
            fn () => $this->getExternalConnection()->query($lockWaitQuery)->num_rows > 0,
            'RENAME waits for wp_users',
        );

        $response = $this->executeSelect($worker, 'SELECT name FROM wp_terms ORDER BY name LIMIT 1');
        $worker->executeSql('ROLLBACK');
        $renameConnection->reap_async_query();

        self::assertSame(1213, $response['result']);
    }

    public function testALostConnectionIsReportedAsOnStock(): void
    {
        // The server has sent the first rows when SLEEP() starts.
        $sql = "SELECT REPEAT('a', 9000), SLEEP((id = 9) * 30) FROM wp_scores WHERE score < 10 ORDER BY id";
        $sleepingQuery = "SELECT ID FROM information_schema.PROCESSLIST WHERE STATE = 'User sleep' AND DB = DATABASE()";
        $findThread = fn () => $this->getExternalConnection()->query($sleepingQuery)->fetch_column();
        $errors = [];
        foreach ([$this->getStockPhp(), $this->php] as $php) {
            self::waitUntil(fn () => $findThread() === false, 'no statement sleeps');
            $worker = $this->startWorker($php);
            $worker->startClosure(function () use ($sql) {
                $result = @$GLOBALS['wpdb']->dbh->query($sql);
                return [$result, $GLOBALS['wpdb']->dbh->errno, $GLOBALS['wpdb']->get_var('SELECT 1')];
            });
            self::waitUntil(fn () => $findThread() !== false, 'the statement sleeps');
            $this->getExternalConnection()->query('KILL ' . $findThread());
            $errors[] = $worker->readResponse()->getValue();
        }

        self::assertSame([false, 2006, '1'], $errors[0]);
        self::assertSame($errors[0], $errors[1]);
    }

    public function testNoRewriteExceedsMaxAllowedPacket(): void
    {
        $limit = $this->getExternalConnection()->query('SELECT @@GLOBAL.max_allowed_packet')->fetch_column();
        $this->getExternalConnection()->query('SET GLOBAL max_allowed_packet = 16384');
        try {
            $worker = $this->startWorker();
            $sorted = sprintf(self::SCORE_QUERY, "note REGEXP 'a'");
            $narrowed = "SELECT COUNT(*) FROM wp_scores WHERE score > 15000 AND note REGEXP 'a'";

            self::assertSame([['20000']], $this->executeSelect($worker, str_pad($sorted, 16380))['result']);
            self::assertSame([['5000']], $this->executeSelect($worker, $narrowed)['result']);
        } finally {
            $this->getExternalConnection()->query("SET GLOBAL max_allowed_packet = $limit");
        }
    }
}
