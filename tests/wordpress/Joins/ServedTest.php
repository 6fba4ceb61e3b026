<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;

/** Tests typical statements of real sites, and the limits of the join executor. */
final class ServedTest extends JoinTestCase
{
    private const IS_PUBLISHED_PRODUCT = "p.post_type = 'product' AND p.post_status = 'publish'";

    protected function setUp(): void
    {
        parent::setUp();
        $statements = [
            'CREATE TABLE wp_wc_product_meta_lookup (product_id bigint PRIMARY KEY, sku varchar(100),
                min_price decimal(19,4), average_rating decimal(3,2))',
            'CREATE TABLE wp_events (id int AUTO_INCREMENT PRIMARY KEY, post bigint, starts datetime, KEY (post))',
        ];
        foreach (range(1, 12) as $n) {
            $id = $this->createPost(
                ['_sku' => "S-$n", '_price' => "$n.99", 'color' => ['red', 'blue'][$n % 2]],
                'product',
            );
            $text = str_repeat('Plain words. ', 40) . ($n === 7 ? 'A Zébra!' : '');
            array_push(
                $statements,
                "UPDATE wp_posts SET post_content = '$text', post_date = '2020-$n-01' WHERE ID = $id",
                "INSERT INTO wp_wc_product_meta_lookup VALUES ($id, 'S-$n', $n.99, $n / 3)",
                "INSERT INTO wp_events (post, starts) VALUES ($id, '2024-01-01')",
            );
        }
        $this->executeWrites(...$statements);
    }

    public static function provideStatements(): array
    {
        $published = self::IS_PUBLISHED_PRODUCT;
        $joined = "FROM wp_posts p JOIN wp_postmeta m ON p.ID = m.post_id WHERE $published";
        return [
            ['memory', "SELECT post_id FROM wp_postmeta WHERE meta_key = '_sku' AND meta_value = 's-3' LIMIT 1"],
            ['memory', "SELECT post_id FROM wp_postmeta, wp_posts WHERE ID = post_id AND meta_value = 'S-4'"],
            ['finished', "SELECT post_id FROM wp_postmeta WHERE meta_key = 'color' AND meta_value = 'red'"],
            ['ambiguous', "SELECT post_id FROM wp_postmeta WHERE meta_key = 'color' AND meta_value = 'red' LIMIT 1"],
            ['memory', "SELECT DISTINCT meta_key FROM wp_postmeta WHERE meta_key NOT BETWEEN '_' AND '_z'
                HAVING meta_key NOT LIKE '\\_%' ORDER BY meta_key LIMIT 30"],
            ['memory', "SELECT COUNT(NULLIF(`meta_value` LIKE '%\"administrator\"%', false)), COUNT(*)
                FROM wp_usermeta INNER JOIN wp_users ON user_id = ID WHERE meta_key = 'wp_capabilities'"],
            ['memory', "SELECT MIN(FLOOR(m.meta_value)) low, MAX(m.meta_value + 0) $joined AND meta_key = '_price'"],
            ['memory', "SELECT ROUND(SUM(m.meta_value), 2) $joined AND m.meta_key = '_price' AND p.ID < 9"],
            ['finished', "SELECT BIT_OR(m.meta_id) $joined AND m.meta_key = '_price' AND p.ID < 9"],
            ['memory', "SELECT DISTINCT YEAR(post_date) AS year, p.post_type FROM wp_posts p
                WHERE post_type = 'product' ORDER BY post_date DESC"],
            ['ambiguous', 'SELECT DISTINCT l.min_price > 0, m.meta_value FROM wp_wc_product_meta_lookup l
                JOIN wp_postmeta m ON post_id = product_id WHERE meta_key = \'color\' LIMIT 1'],
            ['memory', "SELECT COUNT(DISTINCT product_id), ROUND(average_rating, 0) AS stars
                FROM wp_wc_product_meta_lookup WHERE product_id IN (SELECT p.ID FROM wp_posts p WHERE $published)
                GROUP BY stars ORDER BY stars"],
            ['finished', "SELECT p.ID FROM wp_posts p WHERE p.post_content LIKE '%zebra%'
                OR post_title LIKE '%zebra%'"],
            ['memory', "SELECT p.ID $joined AND meta_key = 'color' AND p.ID IN (9, 5) ORDER BY FIELD(p.ID, 9, 5)"],
            ['ambiguous', "SELECT GROUP_CONCAT(m.meta_value) $joined AND m.meta_key = 'color'"],
            ['inexact', "SELECT FLOOR(m.meta_value) $joined AND meta_key = '_price' AND p.ID << 1 > 0
                ORDER BY 1"],
            ['finished', "SELECT FLOOR(min_price) FROM wp_wc_product_meta_lookup WHERE product_id << 1 > 0
                AND min_price < 3 ORDER BY 1"],
            ['unsupported', 'SELECT ID FROM wp_posts UNION SELECT 0'],
            ['unsupported', 'SELECT COUNT(*) FROM wp_posts, wp_users'],
            ['unsupported', "SELECT SQL_NO_CACHE COUNT(*) FROM wp_posts WHERE post_type = 'product'"],
            ['unsupported', 'SELECT missing FROM wp_posts'],
            ['unavailable', 'SELECT post_id FROM wp_postmeta a, wp_postmeta b WHERE a.meta_id = b.meta_id ORDER BY 1'],
        ];
    }

    #[DataProvider('provideStatements')]
    public function testStatementMatchesStock(string $outcome, string $sql): void
    {
        $this->assertOutcome($outcome, $sql);
    }

    public function testTextSearchIsNarrowedToCandidatePosts(): void
    {
        $response = $this->assertOutcome('finished', "SELECT ID FROM wp_posts WHERE post_content LIKE '%ZEBRA%'");

        self::assertMatchesRegularExpression('/ IN \((\d+,)?\d+\)/', $response['detail']);
    }

    public function testFieldMetadataMatchesTheServer(): void
    {
        $describe = function () {
            $rows = $GLOBALS['wpdb']->dbh->query('SELECT post AS p, starts FROM wp_events ORDER BY id');
            return array_map(
                fn ($field) => [$field->name, $field->orgname, $field->table, $field->type],
                $rows->fetch_fields(),
            );
        };

        $before = $this->getExtensionWorker()->runClosure(fn () => null)->status['request']['queries']['memory'];
        $response = $this->getExtensionWorker()->runClosure($describe);

        self::assertSame($this->getStockWorker()->evaluate($describe), $response->getValue());
        self::assertSame($before + 1, $response->status['request']['queries']['memory']);
    }

    public function testTieBreakIsDescendingAfterADescendingDateOfAnyTable(): void
    {
        $sql = 'SELECT id FROM wp_events ORDER BY starts DESC';

        $this->assertOutcome('memory', "$sql LIMIT 3, 4", "$sql, id DESC LIMIT 3, 4");
    }

    public function testKeyedWriteCausesARefreshAndAnyOtherARebuild(): void
    {
        $this->advanceClockUntilTablesAreCacheable();
        $sql = 'SELECT SUM(min_price) FROM wp_wc_product_meta_lookup';
        $countBuildsAndRefreshes = fn (): array => array_slice(array_values($this->assertOutcome('memory', $sql)), -2);
        self::assertSame([1, 0], $countBuildsAndRefreshes());

        $this->executeWrites(
            "REPLACE INTO wp_wc_product_meta_lookup (product_id, min_price) VALUES (7, 100), (900000, 5)",
        );
        self::assertSame([0, 1], $countBuildsAndRefreshes());
        self::assertSame([0, 0], $countBuildsAndRefreshes());

        $this->executeWrites('DELETE FROM wp_wc_product_meta_lookup WHERE min_price > 50');
        self::assertSame([1, 0], $countBuildsAndRefreshes());
    }

    public function testTransactionalWriteIsVisibleOnlyAfterCommit(): void
    {
        $this->advanceClockUntilTablesAreCacheable();
        $sql = 'SELECT MAX(min_price) FROM wp_wc_product_meta_lookup';
        $this->assertOutcome('memory', $sql);
        $writer = $this->startWorker();
        $send = fn (string $statement) => $GLOBALS['wpdb']->query($statement);

        $writer->evaluate($send, 'START TRANSACTION');
        $writer->evaluate($send, 'UPDATE wp_wc_product_meta_lookup SET min_price = 500 WHERE product_id = 7');
        self::assertSame([['12.9900']], $this->assertOutcome('memory', $sql)['result']['rows']);
        $writer->evaluate($send, 'COMMIT');
        self::assertSame([['500.0000']], $this->assertOutcome('memory', $sql)['result']['rows']);
    }

    public function testTableWrittenByATriggerIsDeclined(): void
    {
        $this->executeWrites('CREATE TRIGGER counts AFTER INSERT ON wp_links FOR EACH ROW DELETE FROM wp_events');

        $this->assertOutcome('table', 'SELECT COUNT(*) FROM wp_events');
    }

    public function testRowWithAnOutOfRangeKeyCausesAFallback(): void
    {
        $sql = 'SELECT COUNT(*) FROM wp_wc_product_meta_lookup';
        $this->assertOutcome('memory', $sql);

        $this->executeWrites("INSERT INTO wp_wc_product_meta_lookup VALUES (-4, 'a', 1, 1)");

        $this->assertOutcome('too_large', $sql);
    }

    public function testStatementOverTheJoinOrNestingLimitBuildsNothing(): void
    {
        $joins = array_map(fn (int $n): string => "JOIN wp_events e$n ON e$n.id = e.id", range(1, 12));
        $nested = str_repeat('SELECT id FROM wp_events WHERE id IN (', 4) . 'SELECT id FROM wp_events))))';

        foreach (['SELECT COUNT(*) FROM wp_events e ' . implode(' ', $joins), $nested] as $sql) {
            self::assertSame(0, $this->assertOutcome('unsupported', $sql)['builds']);
        }
    }
}
