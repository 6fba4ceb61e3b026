<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** Tests that a query falls back to the database, with a reason, if the index cannot guarantee the server's result. */
final class FallbacksTest extends QueryTestCase
{
    public static function provideDeclinedQueries(): array
    {
        $exists = self::buildMetaQuery(['key' => 'a']);
        $orQuery = self::buildMetaQuery(
            ['relation' => 'OR', 'first' => self::buildClause('a', '!=', '1'), ['key' => 'b']],
        );
        return [
            'a search' => ['unsupported', ['s' => 'post'] + $exists],
            'a regular expression' => ['unsupported', self::buildMetaQuery(self::buildClause('a', 'REGEXP', '^[12]$'))],
            'a regular expression on the key' => [
                'unsupported',
                self::buildMetaQuery(['key' => '^a', 'compare_key' => 'RLIKE']),
            ],
            'a random order' => ['unsupported', ['orderby' => 'RAND(7)'] + $exists],
            'a date that servers read differently' => [
                'inexact',
                self::buildMetaQuery(self::buildClause('a', '>', '1/2/3', 'DATE')),
            ],
            'a malformed exponent' => ['inexact', self::buildMetaQuery(self::buildClause('a', '<', '1e 3', 'SIGNED'))],
            'an integer beyond double precision' => [
                'inexact',
                self::buildMetaQuery(self::buildClause('huge', '=', '9007199254740992', 'SIGNED')),
            ],
            'a sort by a clause that a result does not match' => [
                'ambiguous',
                ['orderby' => ['first' => 'ASC', 'ID' => 'ASC']] + $orQuery,
            ],
            'a sort by strings with a long common prefix' => [
                'inexact',
                ['orderby' => ['meta_value' => 'ASC', 'ID' => 'ASC']] + self::buildMetaQuery(['key' => 'long']),
            ],
        ];
    }

    #[DataProvider('provideDeclinedQueries')]
    public function testQueryFallsBackToTheDatabase(string $reason, array $query): void
    {
        $long = str_repeat('x', 2000);
        $this->createPost(['a' => '1', 'b' => '7', 'c' => '0', 'huge' => '9007199254740993', 'long' => "{$long}b"]);
        $this->createPost(['a' => '2', 'long' => "{$long}a"]);

        $outcome = $this->assertFallsBack($reason, $query);

        self::assertNotEmpty($outcome->detail);
    }

    public static function provideCustomClauses(): array
    {
        return [
            'a join' => ['join', ' INNER JOIN wp_options ON option_id = wp_posts.menu_order + 1'],
            'a function of the session' => ['where', ' AND wp_postmeta.meta_value < CONNECTION_ID()'],
            'a variable' => ['where', ' AND wp_postmeta.meta_value > COALESCE(@least, 1)'],
            'two columns compared' => ['where', ' AND wp_postmeta.meta_value > wp_posts.menu_order + 1'],
            'an aggregate' => ['fields', ', MAX(wp_postmeta.meta_value) AS most'],
            'a condition on the group' => ['groupby', ' HAVING COUNT(*) > 1'],
            'a lock' => ['limits', ' FOR UPDATE'],
        ];
    }

    #[DataProvider('provideCustomClauses')]
    public function testCustomSqlClauseFallsBackToTheDatabase(string $clause, string $addition): void
    {
        $this->createPost([['a', '1'], ['a', '3']]);
        $this->createPostsWith('a', [1, 2]);
        $query = ['fields' => '', 'posts_per_page' => 10] + self::buildMetaQuery(['key' => 'a']);
        [$worker, $stockWorker] = [$this->startWorker(), $this->startWorker($this->getStockPhp())];
        $extend = fn ($clauses) => [$clause => $clauses[$clause] . $addition] + $clauses;
        foreach ([$worker, $stockWorker] as $process) {
            $process->evaluate(fn () => add_filter('posts_clauses', $extend));
        }

        $outcome = $this->runQuery($query, $worker);

        self::assertSame($this->runQuery($query, $stockWorker)->result, $outcome->result);
        self::assertNotEmpty($outcome->getIds());
        self::assertSame(['database', 'unsupported'], [$outcome->tier, $outcome->reason], $outcome->formatSummary());
    }

    public static function provideInvalidQueries(): array
    {
        $sql = static fn (string $where, string $join = '', string $order = 'ID'): array => ["SELECT wp_posts.ID
            FROM wp_posts JOIN wp_postmeta m ON m.post_id = wp_posts.ID $join
            WHERE m.meta_key = 'a' AND $where GROUP BY wp_posts.ID ORDER BY $order"];
        return [
            'a type that no server has' => [self::buildMetaQuery(self::buildClause('a', '=', '1', 'NUMERIC(5,2)'))],
            'an impossible precision' => [self::buildMetaQuery(self::buildClause('a', '=', '1', 'DECIMAL(2,5)'))],
            'an empty list' => $sql('m.meta_value IN ()'),
            'an unknown column' => $sql('m.no_such_column = 1'),
            'an unknown column in a condition that cannot matter' => $sql('(1 = 1 OR m.no_such_column = 1)'),
            'an unknown column after a false condition' => $sql('0 = 1 AND wp_posts.no_such_column = 1'),
            'an unknown column in an order that cannot matter' => $sql('1 = 1', order: 'ID, no_such_column'),
            'a table by its name after an alias' => $sql("wp_postmeta.meta_value = '1'"),
            'an ambiguous column' => $sql("meta_value = '1'", 'JOIN wp_postmeta n ON n.post_id = wp_posts.ID'),
            'an alias used twice' => $sql('1 = 1', 'JOIN wp_postmeta m ON m.post_id = wp_posts.ID'),
            'an alias used before its join' => $sql('1 = 1', "JOIN wp_postmeta n ON n.post_id = wp_posts.ID
                AND o.meta_key = 'a' JOIN wp_postmeta o ON o.post_id = wp_posts.ID"),
            'a missing table' => $sql('1 = 1', 'LEFT JOIN wp_9_postmeta n ON n.post_id = wp_posts.ID'),
        ];
    }

    #[DataProvider('provideInvalidQueries')]
    public function testInvalidQueryReturnsTheServerError(array|string $query): void
    {
        $this->createPostsWith('a', [1]);
        $runQuery = function () use ($query) {
            $GLOBALS['wpdb']->suppress_errors();
            $rows = is_string($query) ? $GLOBALS['wpdb']->get_col($query) : @get_posts($query);
            return [$rows, array_column($GLOBALS['EZSQL_ERROR'] ?? [], 'error_str')];
        };

        $expected = $this->evaluateInRequest($runQuery, $this->getStockPhp());

        self::assertCount(1, $expected[1]);
        self::assertSame($expected, $this->evaluateInRequest($runQuery));
    }

    public function testUnknownCollationFallsBackToTheDatabase(): void
    {
        $this->useDedicatedSite();
        $this->getExternalConnection()->query(
            'ALTER TABLE wp_postmeta MODIFY meta_value longtext COLLATE utf8mb4_czech_ci',
        );
        [, $contraction] = $this->createPostsWith('a', ['d', 'ch']);
        $this->advanceClockUntilTablesAreCacheable();

        $outcome = $this->assertFallsBack('collation', self::buildMetaQuery(self::buildClause('a', '>', 'h')));

        self::assertSame([$contraction], $outcome->getIds());
        self::assertStringContainsString('utf8mb4_czech_ci', $outcome->detail);
        $this->assertServedByIndex(self::buildMetaQuery(self::buildClause('a', '=', 0, 'SIGNED')));
    }

    public static function provideTransactionDelimiters(): array
    {
        return [
            'a transaction' => ['START TRANSACTION', 'COMMIT'],
            'autocommit off' => ['SET autocommit = 0', 'SET autocommit = 1'],
        ];
    }

    #[DataProvider('provideTransactionDelimiters')]
    public function testQueryInATransactionReadsItsSnapshot(string $start, string $end): void
    {
        [$localWriteId, $concurrentWriteId] = $this->createPostsWith('a', ['old', 'old']);
        $query = self::buildMetaQuery(self::buildClause('a', '=', 'new'));
        $worker = $this->startWorker();
        $this->assertIndexReturns([], $query, $worker);

        $worker->executeSql($start, 'SELECT COUNT(*) FROM wp_postmeta');
        $this->evaluateInRequest(fn () => update_post_meta($concurrentWriteId, 'a', 'new'));
        $this->assertIndexReturns([$concurrentWriteId], $query);
        $worker->evaluate(fn () => update_post_meta($localWriteId, 'a', 'new'));

        $outcome = $this->runQuery($query, $worker);
        self::assertSame(
            [[$localWriteId], 'database', 'transaction'],
            [$outcome->getIds(), $outcome->tier, $outcome->reason],
        );
        $worker->executeSql($end);
        $this->assertIndexReturns([$localWriteId, $concurrentWriteId], $query, $worker);
    }

    public static function provideSessionSettings(): array
    {
        return [
            'a limit on rows' => ['SET sql_select_limit = 1'],
            'another character set' => ['SET NAMES latin1'],
            'results in another character set' => ['SET character_set_results = latin1'],
            'another collation' => ['SET NAMES utf8mb4 COLLATE utf8mb4_bin'],
            'a short sort key' => ['SET max_sort_length = 64'],
            'no escapes' => ["SET sql_mode = 'NO_BACKSLASH_ESCAPES'"],
            'strict dates' => ["SET sql_mode = 'NO_ZERO_DATE,NO_ZERO_IN_DATE'"],
            'lax dates' => ["SET sql_mode = 'ALLOW_INVALID_DATES'"],
            'strict groups' => ["SET sql_mode = 'ONLY_FULL_GROUP_BY'"],
            'a shadowing temporary table' => ['CREATE TEMPORARY TABLE wp_postmeta SELECT * FROM wp_postmeta LIMIT 2'],
        ];
    }

    #[DataProvider('provideSessionSettings')]
    public function testSessionSettingsAffectOnlyThatSession(string $setting): void
    {
        $long = str_repeat('x', 100);
        $this->createPostsWith('a', ['é', 'E', 'f', "{$long}b", "{$long}a", 'a\\b']);
        $this->createPostsWith('a', ['2024-02-30', '2024-00-00', '2024-01-01']);
        $queries = [
            self::buildMetaQuery(self::buildClause('a', '=', 'é')),
            self::buildMetaQuery(self::buildClause('a', 'LIKE', 'a\\')),
            self::buildMetaQuery(self::buildClause('a', '<', '2025-01-01', 'DATE')),
            ['orderby' => ['named' => 'ASC', 'ID' => 'ASC']] + self::buildMetaQuery(['named' => ['key' => 'a']]),
        ];
        [$worker, $stockWorker] = [$this->startWorker(), $this->startWorker($this->getStockPhp())];
        $worker->executeSql($setting);
        $stockWorker->executeSql($setting);

        // In the first pass the session would build the columns; in the second they already exist.
        foreach ([...$queries, ...$queries] as $query) {
            $outcome = $this->runQuery($query, $worker);
            self::assertSame(
                $this->runQuery($query, $stockWorker)->result,
                $outcome->result,
                $outcome->formatSummary(),
            );
            $this->assertServedByIndex($query);
        }
    }

    public static function provideDisablingSettings(): array
    {
        return ['the index' => ['query_index'], 'the extension' => ['enabled']];
    }

    #[DataProvider('provideDisablingSettings')]
    public function testDisabledProcessFallsBackAndStillPublishesItsWrites(string $setting): void
    {
        [$id] = $this->createPostsWith('a', ['old']);
        $query = self::buildMetaQuery(self::buildClause('a', '=', 'old'));
        $disabledWorker = $this->startWorker($this->makePhpWithSettings([$setting => 0, 'result_cache' => 0]));
        $this->assertIndexReturns([$id], $query);

        $sql = $this->assertQueryMatchesStock($query, $disabledWorker)->sql;
        $explained = $disabledWorker->evaluate(fn () => shadowmeta_explain($sql));
        self::assertSame(['database', 'disabled'], [$explained['tier'], $explained['reason']]);

        $disabledWorker->evaluate(fn () => update_post_meta($id, 'a', 'new'));
        $this->assertIndexReturns([], $query);
    }

    public function testOnlyConfiguredPostTypesAreServedFromTheIndex(): void
    {
        [$product, $page] = [$this->createPost(['a' => '1'], 'product'), $this->createPost(['a' => '1'], 'page')];
        $this->createPost(['a' => '1']);
        $query = self::buildMetaQuery(['key' => 'a']);
        $restrictedWorker = $this->startWorker($this->makePhpWithSettings(['post_types' => 'page,product']));

        $this->assertIndexReturns([$product], ['post_type' => 'product'] + $query, $restrictedWorker);
        $this->assertIndexReturns([$product, $page], ['post_type' => ['product', 'page']] + $query, $restrictedWorker);
        $this->assertFallsBack('post_type', ['post_type' => 'post'] + $query, $restrictedWorker);
        $this->assertFallsBack('post_type', ['post_type' => 'any'] + $query, $restrictedWorker);
        $this->assertServedByIndex(['post_type' => 'any'] + $query);
    }

    public function testEveryQueryFallsBackWithoutSharedMemory(): void
    {
        $this->createPostsWith('a', [1]);

        $this->assertFallsBack(
            'unavailable',
            self::buildMetaQuery(['key' => 'a']),
            $this->makePhpWithSettings(['shm_path' => "$this->shmPath/missing"]),
        );

        $this->assertOnlyTheExtensionLogged();
    }
}
