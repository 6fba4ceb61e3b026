<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** Tests that the index compares values as the server does, under WordPress's default collation. */
final class ComparisonsTest extends QueryTestCase
{
    /** Returns cases of: stored value, operator, operand, cast type, and whether the comparison matches. */
    public static function provideComparisons(): array
    {
        return [
            'accents and case are ignored' => ['café', '=', 'CAFE', 'CHAR', true],
            'a letter expands' => ['straße', '=', 'strasse', 'CHAR', true],
            'a trailing space is ignored' => ['a ', '=', 'a', 'CHAR', true],
            'digits compare as text' => ['10', '<', '9', 'CHAR', true],
            'LIKE expands nothing' => ['straße', 'LIKE', 'ss', 'CHAR', false],
            'LIKE ignores accents' => ['un café', 'LIKE', 'CAFE', 'CHAR', true],
            'LIKE matches a mathematical bold letter' => ['𝐀', 'LIKE', 'a', 'CHAR', true],
            'emoji differ' => ['😀', '=', '😁', 'CHAR', false],
            'a tab sorts before the padding' => ["a\t", '<', 'a', 'CHAR', true],
            'BINARY is case-sensitive' => ['a', '=', 'A', 'BINARY', false],
            'BINARY compares a trailing space' => ['a ', '=', 'a', 'BINARY', false],
            'SIGNED truncates' => ['4.8', '=', '4', 'SIGNED', true],
            'DECIMAL rounds' => ['4.8', '=', '5', 'DECIMAL', true],
            'DECIMAL rounds half up' => ['4.85', '=', '4.9', 'DECIMAL(10,1)', true],
            'DECIMAL saturates' => ['1000', '=', '99.9', 'DECIMAL(3,1)', true],
            'SIGNED ignores an exponent' => ['1e3', '=', '1', 'SIGNED', true],
            'UNSIGNED wraps' => ['-1', '>', '1000', 'UNSIGNED', true],
            'a literal keeps its fraction' => ['4', '>=', '4.4', 'SIGNED', false],
            'a date without dashes' => ['20240229', '=', '2024-02-29', 'DATE', true],
            'a date without padding' => ['2024-2-9', '=', '2024-02-09', 'DATE', true],
            'a date is its midnight' => ['2024-02-09 18:00:00', '<', '2024-02-09 00:00:01', 'DATE', true],
            'a time past one day' => ['300:00:00', '>', '23:00:00', 'TIME', true],
            'NULL is not unequal' => [null, '!=', 'a', 'CHAR', false],
            'NULL is not outside a list' => [null, 'NOT IN', ['a', 'b'], 'CHAR', false],
            'NULL is not unlike' => [null, 'NOT LIKE', 'a', 'CHAR', false],
            'NULL is not outside a range' => [null, 'NOT BETWEEN', ['1', '2'], 'SIGNED', false],
        ];
    }

    #[DataProvider('provideComparisons')]
    public function testComparisonMatchesStock(
        ?string $stored,
        string $compare,
        mixed $value,
        string $type,
        bool $isMatch,
    ): void {
        $ids = $this->createPostsWith('a', [$stored]);

        $this->assertIndexReturns(
            $isMatch ? $ids : [],
            self::buildMetaQuery(self::buildClause('a', $compare, $value, $type)),
        );
    }

    /** MariaDB compares invalid dates as zero or as written, and MySQL as NULL. */
    public function testInvalidDateComparisonMatchesTheServer(): void
    {
        $this->createPostsWith('a', ['soon', '', null, '2024-02-30', '2024-04-31 10:00:00', '2024-03-01', '10:61:00']);

        foreach (['DATE', 'DATETIME'] as $type) {
            foreach (['<', '>', '!='] as $compare) {
                $query = self::buildMetaQuery(self::buildClause('a', $compare, '2024-02-29', $type));
                $this->assertServedByIndex(['orderby' => ['meta_value' => 'DESC', 'ID' => 'ASC']] + $query);
            }
        }

        $this->evaluateInRequest(fn () => add_post_meta(get_posts()[0]->ID, 'a', '24/2/30'));
        $this->assertQueryMatchesStock(
            self::buildMetaQuery(self::buildClause('a', 'BETWEEN', ['2024-02-29', '2024-03-01'], 'DATE')),
        );
        $this->assertQueryMatchesStock("SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id
            WHERE meta_key = 'a' AND meta_value LIKE '2024%' ORDER BY CAST(meta_value AS DATE), p.ID");
    }

    public function testServerDependentComparisonMatchesTheServer(): void
    {
        $this->createPostsWith('a', ['100:00:00', '09:05:00', '8']);

        $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', '>', '23:00:00', 'TIME')));
        $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', '=', '9:5', 'TIME')));
        $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', 'IN', ['8.5', '1'], 'NUMERIC')));
        $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', 'BETWEEN', ['0', '１２'], 'DECIMAL')));
    }

    public function testPostDateComponentComparisonMatchesTheServer(): void
    {
        [$undated] = $this->createPostsWith('a', [1, 2]);
        $this->getExternalConnection()->query(
            "UPDATE IGNORE wp_posts SET post_date = '0000-00-00' WHERE ID = $undated",
        );
        $select = "SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id WHERE meta_key = 'a'";

        $this->assertServedByIndex("$select AND YEAR(post_date) IN ('2020', '2021') ORDER BY p.ID");
        $this->assertServedByIndex("$select AND CAST(post_date AS DATE) = '2020-01-01' ORDER BY p.ID");
        $this->assertQueryMatchesStock("$select AND YEAR(post_date) IN ('02020', '2021') ORDER BY p.ID");
        $this->assertQueryMatchesStock("$select AND YEAR(post_date) = 0 ORDER BY p.ID");
        $this->assertQueryMatchesStock("$select AND CAST(post_date AS DATE) = '2020-01-01 10:30:00' ORDER BY p.ID");
    }

    /** MySQL compares a TIME(2) as a string, including the fraction. */
    public function testFractionalTimeFallsBackToTheDatabase(): void
    {
        $this->createPostsWith('a', ['10:30:00']);

        $this->assertFallsBack('unsupported', "SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id
            WHERE meta_key = 'a' AND CAST(meta_value AS TIME(2)) = '10:30:00'");
    }

    public function testNotInMatchesNothingIfTheSubqueryContainsNull(): void
    {
        $this->useDedicatedSite();
        [$listedId] = $this->createPostsWith('a', [1, 2]);
        $this->getExternalConnection()->query(
            'CREATE TABLE wp_shop_post_meta (meta_id serial, post_id bigint, meta_key text)',
        );
        $this->getExternalConnection()->query(
            "INSERT INTO wp_shop_post_meta VALUES (1, $listedId, 'b'), (2, NULL, 'b')",
        );
        $this->advanceClockUntilTablesAreCacheable();
        $select = fn (string $operator): string => "SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id
            WHERE m.meta_key = 'a' AND p.ID $operator (SELECT post_id FROM wp_shop_post_meta WHERE meta_key = 'b')";

        $this->assertIndexReturns([$listedId], $select('IN'));
        self::assertSame([], $this->assertQueryMatchesStock($select('NOT IN'))->getIds());
    }

    /** MySQL 5.7 drops the escape character, so a backslash matches nothing and a percent sign acts as a wildcard. */
    public function testLeadingEscapeInALikePatternMatchesTheServer(): void
    {
        $ids = $this->createPostsWith('a', ['a\\b', 'a%b', 'a%xb', 'a_b']);

        foreach (['\\', '%b', '_b'] as $needle) {
            $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', 'LIKE', $needle)));
        }
        $this->assertIndexReturns([$ids[0]], self::buildMetaQuery(self::buildClause('a', 'LIKE', 'a\\')));
    }

    /** MySQL 5.7 sorts an empty string first, although it compares equal to a space and greater than a tab. */
    public function testSortOrderOfEmptyAndBlankStringsMatchesTheServer(): void
    {
        $ordered = ['orderby' => ['meta_value' => 'ASC', 'ID' => 'ASC']];
        $this->createPostsWith('a', ['b', ' ', '', "\t", 'a']);
        [$b, $empty, $a] = $this->createPostsWith('b', ['b', '', 'a']);

        $this->assertQueryMatchesStock($ordered + self::buildMetaQuery(['key' => 'a']));
        $this->assertIndexReturns([$empty, $a, $b], $ordered + self::buildMetaQuery(['key' => 'b']));
    }

    /** MySQL 5.7 sorts partial dates as the zero date after they have passed through a temporary table. */
    public function testSortOrderOfPartialDatesMatchesTheServer(): void
    {
        $byDate = fn (string $key): array => ['orderby' => ['day' => 'ASC', 'ID' => 'ASC']]
            + self::buildMetaQuery(['day' => ['key' => $key, 'type' => 'DATE']]);
        $this->createPostsWith('no day', ['2024-02-00', '2023-05-05']);
        $this->createPostsWith('no month', ['2024-00-10', '2023-05-05']);
        $completeDateIds = $this->createPostsWith('whole', ['2024-10-10', '2000-01-01', '0001-10-01']);

        $this->assertQueryMatchesStock($byDate('no day'));
        $this->assertQueryMatchesStock($byDate('no month'));
        $this->assertIndexReturns(array_reverse($completeDateIds), $byDate('whole'));
    }

    /** MariaDB and MySQL 5.7 do not match full-width digits against the digits of a number. */
    public function testLikeOnANumberMatchesTheServer(): void
    {
        $ids = $this->createPostsWith('a', ['312']);

        $this->assertQueryMatchesStock(self::buildMetaQuery(self::buildClause('a', 'LIKE', '１２', 'UNSIGNED')));
        $this->assertIndexReturns($ids, self::buildMetaQuery(self::buildClause('a', 'LIKE', '12', 'UNSIGNED')));
    }

    /**
     * MySQL preserves the sign of a zero. MariaDB compares an invalid time as 00:00:00, and then does not sort by it.
     */
    public function testZeroTimeComparisonMatchesTheServer(): void
    {
        $this->createPostsWith('a', ['-0', '00:00:00', 'noon', '10:00:00']);
        $ordered = ['orderby' => ['hour' => 'ASC', 'ID' => 'ASC']];

        foreach (['=', '<'] as $compare) {
            $this->assertQueryMatchesStock(
                $ordered + self::buildMetaQuery(['hour' => self::buildClause('a', $compare, '00:00:00', 'TIME')]),
            );
        }
        $this->assertServedByIndex(
            $ordered + self::buildMetaQuery(['hour' => self::buildClause('a', '<', '00:00:01', 'TIME')]),
        );
    }

    public function testTrailingSpaceIsSignificantInLike(): void
    {
        [, $unpaddedId] = $this->createPostsWith('a', ['a ', 'a']);

        $sql = "SELECT wp_posts.ID FROM wp_posts JOIN wp_postmeta m ON wp_posts.ID = m.post_id
            WHERE meta_key = 'a' AND meta_value LIKE 'a' GROUP BY wp_posts.ID ORDER BY wp_posts.ID";
        $this->assertIndexReturns([$unpaddedId], $sql);
    }

    public function testNumericSortUsesTheNumericPrefix(): void
    {
        [
            $thousand,
            $twelve,
            $nines,
            $word,
            $eleven,
        ] = $this->createPostsWith('a', ['1e3', '12abc', '999', 'abc', '11']);
        $query = ['meta_key' => 'a', 'orderby' => 'meta_value_num', 'order' => 'ASC'];

        $this->assertIndexReturns([$word, $eleven, $twelve, $nines, $thousand], $query);
    }

    public function testFractionsAreSignificantInImplicitConversions(): void
    {
        $ids = $this->createPostsWith('a', ['1.4', '1.2', '1.3']);
        $this->getExternalConnection()->query(
            "UPDATE wp_posts SET post_date = '2020-01-01 10:30:00' WHERE ID = $ids[0]",
        );
        $select = "SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id WHERE meta_key = 'a'";

        $this->assertIndexReturns(
            [$ids[0]],
            ['date_query' => [['hour' => 10, 'minute' => 30]]] + self::buildMetaQuery(['key' => 'a']),
        );
        $this->assertQueryMatchesStock("$select AND DATE_FORMAT(post_date, '%H.%i') = 10 GROUP BY p.ID");
        $this->assertQueryMatchesStock("$select GROUP BY p.ID ORDER BY CAST(meta_value AS CHAR)+0, p.ID");
    }

    public function testEachClauseMayMatchADifferentRowOfTheKey(): void
    {
        $id = $this->createPost([['_price', '5'], ['_price', '50']]);
        $price = fn (string $compare, mixed $value): array => self::buildClause('_price', $compare, $value, 'NUMERIC');

        $this->assertIndexReturns([], self::buildMetaQuery($price('BETWEEN', [10, 20])));
        $this->assertIndexReturns([$id], self::buildMetaQuery($price('>=', 10), $price('<=', 20)));
        $this->assertIndexReturns([$id], self::buildMetaQuery($price('!=', 5)));
        // WordPress uses a single join for negative clauses on one key, so one row must match them all.
        $this->assertIndexReturns([], self::buildMetaQuery($price('!=', 5), $price('!=', 50)));
    }

    public function testFirstMatchingRowOfAKeyDeterminesTheSortOrder(): void
    {
        $multiValueId = $this->createPost([['a', '5'], ['a', '9'], ['a', '1']]);
        [$three, $seven] = $this->createPostsWith('a', [3, 7]);
        $ordered = fn (array $clause): array => ['orderby' => ['meta_value_num' => 'ASC']]
            + self::buildMetaQuery($clause);

        $this->assertIndexReturns([$three, $multiValueId, $seven], $ordered(['key' => 'a']));
        $this->assertIndexReturns([$three, $seven, $multiValueId], $ordered(self::buildClause('a', '!=', '5')));
    }

    public function testKeysAreCaseInsensitiveInQueriesAndCaseSensitiveInReads(): void
    {
        [$upper, $lower] = [$this->createPost(['Partner' => 'a']), $this->createPost(['partner' => 'a'])];
        $query = self::buildMetaQuery(self::buildClause('partner', '=', 'a'));

        $this->assertIndexReturns([$upper, $lower], $query);
        self::assertSame(['', 'a'], [$this->readMetaValue($upper, 'partner'), $this->readMetaValue($lower, 'partner')]);

        $this->evaluateInRequest(fn () => update_post_meta($upper, 'Partner', 'b'));
        $this->assertIndexReturns([$lower], $query);
    }

    public function testLikeSearchesAnEntireSerializedArray(): void
    {
        $filler = array_fill(0, 40, 'filler');
        $lists = [['12'], ['123'], [...$filler, '12'], [...$filler, '123'], ['1%3'], ['1_3'], ['1\\3']];
        $ids = $this->createPostsWith('a', array_map(serialize(...), $lists));
        $like = fn (string $needle, string $compare = 'LIKE')
            => self::buildMetaQuery(self::buildClause('a', $compare, $needle));

        $this->assertIndexReturns([$ids[0], $ids[2]], $like('"12"'));
        $this->assertIndexReturns([$ids[1], ...array_slice($ids, 3)], $like('"12"', 'NOT LIKE'));
        $this->assertIndexReturns([$ids[0], $ids[2]], $like(';s:2:"12";'));
        $this->assertIndexReturns([$ids[4]], $like('"1%3"'));
        $this->assertIndexReturns([$ids[5]], $like('"1_3"'));
        $this->assertIndexReturns([$ids[6]], $like('"1\\3"'));
    }

    public function testFilterMayReplaceAKeyWithALikePattern(): void
    {
        $first = $this->createPost(['rooms_0_size' => '30']);
        $laterId = $this->createPost(['rooms_0_size' => '10', 'rooms_12_size' => '25']);
        $small = $this->createPost(['rooms_0_size' => '10', 'rooms_0_beds' => '99']);
        $query = self::buildMetaQuery(self::buildClause('rooms_$_size', '>', 20, 'NUMERIC'));
        $worker = $this->startWorker();
        $worker->evaluate(fn () => add_filter('posts_where', function ($where) {
            return str_replace("meta_key = 'rooms_\$_size'", "meta_key LIKE 'rooms_%_size'", $where);
        }));

        $outcome = $this->runQuery($query, $worker);
        self::assertSame([[$first, $laterId], 'memory'], [$outcome->getIds(), $outcome->tier]);

        $this->evaluateInRequest(fn () => add_post_meta($small, 'rooms_1_size', '21'));
        $outcome = $this->runQuery($query, $worker);
        self::assertSame([[$first, $laterId, $small], 'memory'], [$outcome->getIds(), $outcome->tier]);
    }

    public function testColumnsAreBuiltOnlyForQueriedKeys(): void
    {
        $ids = $this->createPostsWith('a', range(1, 50));
        $rows = array_map(static fn (int $n): string => "(NULL, {$ids[$n % 50]}, 'key_$n', '$n')", range(0, 49_999));
        $this->getExternalConnection()->query('INSERT INTO wp_postmeta VALUES ' . implode(',', $rows));
        $cliWorker = $this->startWorker(); // The CLI builds even a large table's columns immediately.

        $this->assertIndexReturns([$ids[49]], self::buildMetaQuery(['key' => 'key_49999']), $cliWorker);
        $this->assertIndexReturns(array_slice($ids, 40), self::buildMetaQuery([
            'key' => 'key_4999',
            'compare_key' => 'LIKE',
        ], [
            'key' => 'a',
            'value' => 40,
            'compare' => '>',
            'type' => 'NUMERIC',
        ]), $cliWorker);
        $this->assertIndexReturns([$ids[7]], self::buildMetaQuery(['value' => '31007']), $cliWorker);
        self::assertLessThan(10, $this->evaluateInRequest(fn () => shadowmeta_status()['index']['columns']));
    }
}
