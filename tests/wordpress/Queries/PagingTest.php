<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use WP_Query;

final class PagingTest extends QueryTestCase
{
    private const BY_PRICE = ['meta_key' => 'price', 'orderby' => 'meta_value_num', 'posts_per_page' => 10];

    private const FOUND_ROWS_QUERY = "SELECT SQL_CALC_FOUND_ROWS wp_posts.ID FROM wp_posts
        INNER JOIN wp_postmeta ON (wp_posts.ID = wp_postmeta.post_id) WHERE wp_postmeta.meta_key = 'price'
        GROUP BY wp_posts.ID ORDER BY wp_posts.ID LIMIT 0, 3";

    public function testTiedPostsAppearOnExactlyOnePage(): void
    {
        $ids = $this->createPostsWith('price', array_fill(0, 100, '9.99'));

        foreach (['ASC', 'DESC'] as $order) {
            $pages = array_map(
                fn (int $page) => $this->runQuery(['paged' => $page, 'order' => $order] + self::BY_PRICE),
                range(1, 10),
            );
            self::assertSame($ids, array_merge(...array_map(static fn ($page) => $page->getIds(), $pages)));
            self::assertSame(array_fill(0, 10, 'memory'), array_column($pages, 'tier'));
            self::assertSame(array_fill(0, 10, 100), array_column(array_column($pages, 'result'), 'found'));
        }
    }

    public static function providePages(): array
    {
        return [
            'the last page' => [['paged' => 3], 5, 25],
            'past the end' => [['paged' => 4], 0, 0],
            'far past the end' => [['paged' => 1 << 40], 0, 0],
            'an offset' => [['offset' => 18], 7, 25],
            'an offset past the end' => [['offset' => 25], 0, 0],
            'all' => [['posts_per_page' => -1], 25, 25],
            'all, which ignores an offset' => [['posts_per_page' => -1, 'offset' => 5], 25, 25],
            'a page too large to split' => [['posts_per_page' => 500, 'offset' => 5], 20, 25],
            'uncounted' => [['no_found_rows' => true], 10, 0],
        ];
    }

    #[DataProvider('providePages')]
    public function testFoundPostsMatchesStock(array $page, int $postCount, int $foundCount): void
    {
        $this->createPostsWith('price', range(1, 25));

        foreach (['', 'ids', 'id=>parent'] as $fields) {
            $result = $this->assertServedByIndex($page + ['fields' => $fields] + self::BY_PRICE)->result;
            self::assertSame([$postCount, $foundCount], [count($result['ids']), $result['found']]);
        }
    }

    public function testColumnWithOver65536DistinctValuesIsFilteredAndSorted(): void
    {
        $this->php = $this->makePhpWithSettings(['slow_threshold' => 0]);
        $this->useDedicatedSite();
        $database = $this->getExternalConnection();
        $database->query("SET sql_mode = ''");
        $database->query('INSERT INTO wp_posts (ID) VALUES (' . implode('), (', range(100, 66_100)) . ')');
        $database->query("INSERT INTO wp_postmeta SELECT NULL, ID, 'price', ID * 7919 % 100003 FROM wp_posts");
        $highPriceFilter = ['meta_compare' => '>', 'meta_value' => 99_000, 'meta_type' => 'NUMERIC', 'paged' => 3];

        foreach ([['order' => 'ASC'], ['order' => 'DESC'], $highPriceFilter] as $arguments) {
            self::assertCount(10, $this->assertServedByIndex($arguments + self::BY_PRICE)->getIds());
        }
    }

    /** Returns query arguments, each with the number of SELECTs that the index saves. */
    public static function provideFieldSelections(): array
    {
        return [
            'ids' => [['fields' => 'ids'], 2],
            'all ids' => [['fields' => 'ids', 'posts_per_page' => -1], 1],
            'parents' => [['fields' => 'id=>parent'], 1],
            'a page of posts, which WordPress fetches' => [[], 2],
            'all posts, which are fetched by id instead' => [['posts_per_page' => -1], 0],
        ];
    }

    #[DataProvider('provideFieldSelections')]
    public function testWpdbStateMatchesStockWhileSelectsAreSaved(array $arguments, int $savedCount): void
    {
        $this->php = $this->makePhpWithSettings(['result_cache' => 0]);
        $this->createPostsWith('price', range(1, 25));
        $arguments += ['update_post_meta_cache' => false, 'update_post_term_cache' => false] + self::BY_PRICE;
        $this->assertServedByIndex($arguments);
        $traceQuery = function () use ($arguments) {
            global $wpdb;
            $observed = [];
            $selectCount = WorkerHelpers::countSelects(function () use ($arguments, $wpdb, &$observed) {
                $recordQuery = function ($sql) use (&$observed) {
                    return $observed[] = $sql;
                };
                add_filter('query', $recordQuery);
                $before = $wpdb->num_queries;
                new WP_Query($arguments);
                remove_filter('query', $recordQuery);
                $observed[] = [$wpdb->num_queries - $before, $wpdb->last_query, $wpdb->num_rows, $wpdb->last_error];
            });
            return [$observed, $selectCount];
        };

        [$observed, $selectCount] = $this->evaluateInRequest($traceQuery, $this->getStockPhp());

        self::assertSame([$observed, $selectCount - $savedCount], $this->evaluateInRequest($traceQuery));
    }

    public function testResultMetadataMatchesTheServer(): void
    {
        $this->createPostsWith('price', range(1, 5));
        $sql = self::FOUND_ROWS_QUERY;
        $this->assertServedByIndex($sql);
        $inspect = function () use ($sql) {
            $connection = $GLOBALS['wpdb']->dbh;
            $connection->query('DO 1 / 0');
            $connection->query('SELECT no_such_column');
            $observed = [];
            foreach ([$sql, 'SELECT FOUND_ROWS()'] as $statement) {
                $result = $connection->query($statement);
                $state = [$connection->errno, $connection->field_count, $connection->affected_rows];
                // MySQL warns that both statements are deprecated. A result from the index has no warnings.
                $warnings = extension_loaded('shadowmeta') ? $connection->warning_count : 0;
                $observed[] = [$state, $warnings, $result->num_rows, $result->fetch_field()->name];
                $observed[] = [$result->fetch_object(), $result->lengths, $result->data_seek(0), $result->fetch_all()];
            }
            return $observed;
        };

        $response = $this->runRequest($inspect);

        self::assertSameResponse($this->runRequest($inspect, $this->getStockPhp()), $response);
        self::assertSame(1, $response->status['request']['queries']['memory']);
    }

    public static function provideFollowingStatements(): array
    {
        $count = 'SELECT FOUND_ROWS()';
        return array_map(static fn (array|string $statements): array => [(array) $statements], [
            'as WordPress sends it' => $count,
            'in lower case' => 'select found_rows()',
            'with spaces and a semicolon' => "  SELECT\n\tFOUND_ROWS( ) ; ",
            'with a comment' => '/* page */ SELECT FOUND_ROWS() -- total',
            'with an alias' => 'SELECT FOUND_ROWS() AS total',
            'in an expression' => "SELECT CEIL(FOUND_ROWS() / 3), 'FOUND_ROWS()'",
            'in an executable comment' => 'SELECT /*! FOUND_ROWS() */',
            'into a variable' => ['SET @total = FOUND_ROWS()', 'SELECT @total'],
            'twice' => [$count, $count],
            'after another SELECT' => ['SELECT ID FROM wp_posts ORDER BY ID LIMIT 2', $count],
            'after another counting SELECT' => ['SELECT SQL_CALC_FOUND_ROWS 1 FROM wp_users LIMIT 0', $count],
            'after a SELECT with a semicolon in a literal' => ["SELECT SQL_CALC_FOUND_ROWS ';a' FROM wp_users", $count],
            'after a SET' => ['SET @a = 1', $count],
            'after a write' => ["UPDATE wp_options SET autoload = 'no' WHERE option_name = 'none'", $count],
            'after a SHOW' => ['SHOW ERRORS', $count],
            'after a SELECT that fails' => ['SELECT no_such_column', $count],
            'after a syntax error' => ['SELEC 1', $count],
            'after a query that does not count' => [
                str_replace('SQL_CALC_FOUND_ROWS', '', self::FOUND_ROWS_QUERY),
                $count,
            ],
            'after full rows' => [str_replace('ROWS wp_posts.ID', 'ROWS wp_posts.*', self::FOUND_ROWS_QUERY), $count],
        ]);
    }

    #[DataProvider('provideFollowingStatements')]
    public function testFoundRowsMatchesStock(array $statements): void
    {
        $this->createPostsWith('price', range(1, 25));
        $statements = [self::FOUND_ROWS_QUERY, ...$statements];
        $runStatements = function () use ($statements) {
            $GLOBALS['wpdb']->suppress_errors();
            return array_map(fn ($sql) => $GLOBALS['wpdb']->get_results($sql, ARRAY_A), $statements);
        };

        $response = $this->runRequest($runStatements);

        self::assertSameResponse($this->runRequest($runStatements, $this->getStockPhp()), $response);
        self::assertGreaterThan(0, $response->status['request']['queries']['memory']);
    }

    public function testFoundRowsIsPerConnection(): void
    {
        $this->createPostsWith('price', range(1, 25));
        $sql = self::FOUND_ROWS_QUERY;

        $response = $this->runRequest(function () use ($sql) {
            global $wpdb;
            $otherConnection = WorkerHelpers::connectMysqli();
            $otherConnection->query('SELECT 1 UNION SELECT 2');
            $wpdb->query($sql);
            return [
                $otherConnection->query('SELECT FOUND_ROWS()')->fetch_column(),
                $wpdb->get_var('SELECT FOUND_ROWS()'),
            ];
        });

        self::assertSame([['2', '25'], 1], [$response->getValue(), $response->status['request']['queries']['memory']]);
    }

    public function testFoundRowsWorksInAPreparedStatement(): void
    {
        $this->createPostsWith('price', range(1, 25));
        $sql = self::FOUND_ROWS_QUERY;

        $response = $this->runRequest(function () use ($sql) {
            $GLOBALS['wpdb']->query($sql);
            return $GLOBALS['wpdb']->dbh->execute_query('SELECT FOUND_ROWS()')->fetch_column();
        });

        self::assertSame([25, 1], [$response->getValue(), $response->status['request']['queries']['memory']]);
    }
}
