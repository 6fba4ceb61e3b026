<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Tests that tables with WordPress's names but other definitions return the same results as on stock. */
final class TableDefinitionsTest extends WordPressTestCase
{
    private const ID = 'ID bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY';
    private const META_ID = 'meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY';
    private const POST_ID = 'post_id bigint unsigned NOT NULL';

    /** In these statements, @ stands for a table prefix. */
    private const TABLES = [
        'CREATE TABLE @posts (' . self::ID . ', post_type varchar(20), post_date datetime, menu_order int)',
        'CREATE TABLE @postmeta (' . self::META_ID . ', ' . self::POST_ID
            . ', meta_key varchar(255), meta_value longtext, KEY (post_id))',
        "INSERT INTO @posts (ID, post_type, post_date, menu_order)
            VALUES (1, 'b', '2020-01-02', 10), (2, 'a', '2020-01-10', 9), (3, 'c', '2020-01-03', 100)",
        "INSERT INTO @postmeta (meta_id, post_id, meta_key, meta_value)
            VALUES (1, 1, 'k', 10), (2, 2, 'k', 9), (3, 3, 'k', 100)",
    ];
    private const JOIN = 'SELECT p.ID FROM @posts p JOIN @postmeta m ON m.post_id = p.ID WHERE';
    private const BY_KEY = self::JOIN . " m.meta_key = 'k'";
    private const BY_ID = ' GROUP BY p.ID ORDER BY p.ID';

    /** @return array<string, array{0: array<string, string>, 1: string, 2?: list<string>, 3?: list<string>}> */
    private static function getCases(): array
    {
        $all = self::BY_KEY . self::BY_ID;
        $insertMeta = 'INTO @postmeta (post_id, meta_key, meta_value) VALUES';
        $createObjectCase = static fn (string $type, string $id, string $column, string $metaId = 'meta_id'): array => [
            [],
            "SELECT o.$id FROM @{$type}s o JOIN @{$type}meta m ON m.{$type}_id = o.$id WHERE m.meta_key = 'k'
                GROUP BY o.$id ORDER BY o.$column",
            [
                "CREATE TABLE @{$type}s ($id bigint AUTO_INCREMENT PRIMARY KEY)
                    SELECT ID AS $id, CONCAT(menu_order) AS $column FROM @posts",
                "CREATE TABLE @{$type}meta ($metaId bigint AUTO_INCREMENT PRIMARY KEY)
                    SELECT post_id AS {$type}_id, meta_key, meta_value FROM @postmeta",
            ],
        ];
        // Replacements in the definitions, the query, further statements of the set-up, and writes.
        return [
            'the usual definitions' => [[], $all, [], ["INSERT $insertMeta (1, 'k', 5)"]],
            'INT meta_value' => [['longtext' => 'int'], self::BY_KEY . " AND m.meta_value > '50'" . self::BY_ID],
            'DECIMAL meta_value' => [
                ['longtext' => 'decimal(8,2)'],
                self::BY_KEY . " AND m.meta_value = '9'" . self::BY_ID,
            ],
            'ENUM post_type' => [
                ['varchar(20)' => "enum('c','b','a')"],
                self::BY_KEY . ' GROUP BY p.ID ORDER BY p.post_type',
            ],
            'text post_date' => [
                ['datetime' => 'varchar(30)'],
                self::BY_KEY . " AND p.post_date >= '2020-01-03 00:00:00'" . self::BY_ID,
            ],
            'DATE post_date' => [
                ['datetime' => 'date'],
                self::BY_KEY . " AND p.post_date >= '2020-01-03 10:00:00'" . self::BY_ID,
            ],
            'text menu_order' => [
                ['order int' => 'order char(5)'],
                self::BY_KEY . ' GROUP BY p.ID ORDER BY menu_order',
            ],
            'VARCHAR ID' => [
                [self::ID => 'ID varchar(9) PRIMARY KEY'],
                $all,
                ["UPDATE @posts SET ID = '03' WHERE ID = 3"],
            ],
            'ZEROFILL ID' => [['ID bigint unsigned' => 'ID bigint(4) zerofill'], $all],
            'non-unique ID' => [
                [self::ID => 'ID bigint NOT NULL, KEY (ID)'],
                self::BY_KEY . ' ORDER BY p.ID',
                ['INSERT INTO @posts (ID) VALUES (2)'],
            ],
            'nullable ID' => [
                [self::ID => 'ID bigint UNIQUE'],
                "SELECT COUNT(*) FROM @posts p WHERE p.ID NOT IN (SELECT post_id FROM @postmeta WHERE meta_key = 'k')",
                [],
                ['INSERT INTO @posts (ID) VALUES (NULL)'],
            ],
            'negative ID' => [
                [' unsigned' => ''],
                $all,
                [],
                ['INSERT INTO @posts (ID) VALUES (-4)', "INSERT $insertMeta (-4, 'k', 5)"],
            ],
            'another auto-increment column' => [
                [self::ID => 'ID bigint NOT NULL DEFAULT 900 PRIMARY KEY, n int AUTO_INCREMENT UNIQUE'],
                $all,
                ["INSERT $insertMeta (900, 'k', 5)"],
                ["INSERT INTO @posts (post_type) VALUES ('d')"],
            ],
            'nullable post_id' => [
                [self::POST_ID => 'post_id bigint'],
                "SELECT p.ID FROM @posts p WHERE p.ID NOT IN (SELECT post_id FROM @postmeta WHERE meta_key = 'n')
                    ORDER BY p.ID",
                ["INSERT $insertMeta (NULL, 'n', 5)"],
            ],
            'TINYINT post_id' => [
                [self::POST_ID => 'post_id tinyint NOT NULL'],
                $all,
                ['INSERT INTO @posts (ID) VALUES (127)'],
                ["INSERT $insertMeta (300, 'k', 5)"],
            ],
            'short meta_key' => [
                ['varchar(255)' => 'varchar(1)'],
                $all,
                ['INSERT INTO @posts (ID) VALUES (4)'],
                ["INSERT $insertMeta (4, 'key', 5)"],
            ],
            'unique meta_value' => [
                ['longtext' => 'varchar(9) UNIQUE'],
                $all,
                [],
                ["REPLACE $insertMeta (1, 'k', 9)"],
            ],
            'another column order' => [
                [self::META_ID . ', ' . self::POST_ID => self::POST_ID . ', ' . self::META_ID],
                "SELECT p.ID FROM @posts p JOIN @postmeta m ON m.post_id = p.ID
                    WHERE m.post_id = 4 AND m.meta_key = 'k' GROUP BY p.ID",
                ['INSERT INTO @posts (ID) VALUES (4)'],
                ["INSERT INTO @postmeta VALUES (4, 50, 'k', 5)"],
            ],
            'another column order, read by key' => [
                [self::META_ID . ', ' . self::POST_ID => self::POST_ID . ', ' . self::META_ID],
                'SELECT meta_value FROM @postmeta WHERE post_id = 4',
                [],
                ["INSERT INTO @postmeta VALUES (4, 50, 'k', 5)"],
            ],
            'an ambiguous column' => [
                ['longtext' => 'longtext, post_type text'],
                self::BY_KEY . " AND post_type = 'a'" . self::BY_ID,
            ],
            'users' => $createObjectCase('user', 'ID', 'user_status', 'umeta_id'),
            'terms' => $createObjectCase('term', 'term_id', 'term_group'),
            'comments' => $createObjectCase('comment', 'comment_ID', 'comment_karma'),
            'term_relationships' => [
                [],
                self::BY_KEY . " AND p.ID IN (SELECT object_id FROM @term_relationships WHERE term_taxonomy_id > '50')"
                    . self::BY_ID,
                ['CREATE TABLE @term_relationships SELECT post_id AS object_id, meta_value AS term_taxonomy_id
                    FROM @postmeta'],
            ],
            'options' => [
                [],
                "SELECT option_value FROM @options WHERE option_name = 'abc'",
                ['CREATE TABLE @options (option_name varchar(3) PRIMARY KEY, option_value int)'],
                ["INSERT INTO @options (option_name, option_value) VALUES ('abcdef', 1)"],
            ],
        ];
    }

    /** Returns a closure that returns the rows or the error number of each of $statements, under the same key. */
    private static function createRequest(array $statements): Closure
    {
        return fn () => array_map(function (string $sql) {
            $result = $GLOBALS['wpdb']->dbh->query($sql);
            return json_encode(is_object($result) ? $result->fetch_all() : $GLOBALS['wpdb']->dbh->errno);
        }, $statements);
    }

    public static function provideIniSettings(): array
    {
        return [
            'meta queries and cached results' => [[]],
            'slow statements' => [['slow_threshold' => 0, 'result_cache' => 0]],
        ];
    }

    #[DataProvider('provideIniSettings')]
    public function testQueriesMatchStock(array $settings): void
    {
        $this->useDedicatedSite();
        $queries = $writes = [];
        foreach (self::getCases() as $name => $case) {
            [$replacements, $query, $setUp, $caseWrites] = $case + [2 => [], 3 => []];
            $prefix = ['@' => 'wp_x' . count($queries) . '_'];
            foreach ([...self::TABLES, ...$setUp] as $sql) {
                $this->getExternalConnection()->query(strtr(strtr($sql, $replacements), $prefix));
            }
            // The second form is no meta query, so it reaches the result cache and the join executor.
            $queries[$name] = strtr($query, $prefix);
            $queries["$name, counted"] = strtr("SELECT COUNT(*), SUM(1) FROM ($query) AS t", $prefix);
            array_push($writes, ...array_map(static fn (string $sql): string => strtr($sql, $prefix), $caseWrites));
        }
        $this->advanceClockUntilTablesAreCacheable();
        $worker = $this->startWorker($this->makePhpWithSettings($settings));
        $read = self::createRequest($queries);

        $results = ['cold' => $worker->evaluate($read), 'warm' => $worker->evaluate($read)];
        $expected = array_fill_keys(['cold', 'warm'], $this->evaluateInRequest($read, $this->getStockPhp()));
        self::assertSame(array_fill(0, count($writes), '0'), $worker->evaluate(self::createRequest($writes)));
        $results['after writes'] = $worker->evaluate($read);
        $expected['after writes'] = $this->evaluateInRequest($read, $this->getStockPhp());

        self::assertSame($expected, $results);
        $standardQuery = $queries['the usual definitions'];
        self::assertSame('memory', $worker->evaluate(fn () => shadowmeta_explain($standardQuery)['tier']));
    }

    public function testAlteredCoreTablesAreServedAsFarAsTheirDefinitionsAllow(): void
    {
        $this->useDedicatedSite();
        $ids = array_map(fn (int $value): int => $this->createPost(['k' => $value]), [10, 9, 100]);
        $worker = $this->startWorker($this->makePhpWithSettings(['result_cache' => 0]));
        $runQuery = fn () => [
            get_posts(['meta_key' => 'k', 'orderby' => 'meta_value', 'fields' => 'ids', 'cache_results' => false]),
            extension_loaded('shadowmeta') ? shadowmeta_explain()['tier'] : null,
        ];
        $alterations = [
            ['memory', 'DO 0'],
            ['memory', 'ALTER TABLE wp_postmeta ADD FOREIGN KEY (post_id) REFERENCES wp_posts (ID)'],
            ['memory', 'CREATE TRIGGER t AFTER DELETE ON wp_postmeta FOR EACH ROW DELETE FROM wp_links WHERE 0'],
            ['memory', "ALTER TABLE wp_posts MODIFY ping_status enum('open', 'closed'), ADD language char(2)"],
            ['memory', 'ALTER TABLE wp_postmeta MODIFY meta_key varchar(255) NOT NULL, DROP PRIMARY KEY,
                ADD PRIMARY KEY (post_id, meta_key, meta_id), ADD UNIQUE (meta_id), ADD n int AS (post_id + 1)'],
            ['memory', 'ALTER TABLE wp_postmeta MODIFY meta_value longtext /*M! COMPRESSED */'],
            [
                'database',
                "DELETE FROM wp_postmeta WHERE meta_key <> 'k'",
                "ALTER TABLE wp_postmeta MODIFY meta_value enum('9', '10', '100')",
            ],
        ];

        foreach ($alterations as $statements) {
            $tier = array_shift($statements);
            array_map($worker->executeSql(...), $statements);
            $expected = [$this->evaluateInRequest($runQuery, $this->getStockPhp())[0], $tier];
            self::assertEqualsCanonicalizing($ids, $expected[0]);
            // A query whose proof times out goes to the database.
            $this->advanceClockUntil(function () use ($worker, $runQuery, $expected, $statements): bool {
                $actual = $worker->evaluate($runQuery);
                self::assertSame($expected[0], $actual[0], end($statements));
                self::assertContains($actual[1], [$expected[1], 'database'], end($statements));
                return $actual === $expected;
            }, "the tier is $tier after " . end($statements));
        }
    }

    public function testAWarmMetaQueryReadsNoDefinition(): void
    {
        $this->createPost(['definition' => '1']);
        $runQuery = function (): array {
            get_posts(['meta_key' => 'definition', 'fields' => 'ids', 'cache_results' => false]);
            $tier = shadowmeta_explain()['tier'];
            return [$tier, (int) $GLOBALS['wpdb']->get_var("SHOW SESSION STATUS LIKE 'Com_show_create_table'", 1)];
        };

        self::assertGreaterThan(0, $this->evaluateInRequest($runQuery)[1]);
        self::assertSame(['memory', 0], $this->evaluateInRequest($runQuery));
    }

    public function testMetaOfACustomTypeMatchesStock(): void
    {
        $this->useDedicatedSite();
        $columns = [
            'usual' => 'meta_id bigint AUTO_INCREMENT PRIMARY KEY, usual_id bigint, meta_value text',
            'textid' => 'meta_id varchar(9) PRIMARY KEY, textid_id bigint, meta_value text',
            'signed' => 'meta_id bigint PRIMARY KEY, signed_id bigint, meta_value text',
            'number' => 'meta_id bigint AUTO_INCREMENT PRIMARY KEY, number_id bigint, meta_value int',
            'narrow' => 'meta_id bigint AUTO_INCREMENT PRIMARY KEY, narrow_id tinyint, meta_value text',
        ];
        $writes = [];
        foreach ($columns as $type => $definition) {
            $metaId = ['textid' => "'x1'", 'signed' => -1][$type] ?? 1;
            $insert = "INSERT INTO wp_{$type}meta (meta_id, {$type}_id, meta_value, meta_key) VALUES";
            $this->getExternalConnection()->query("CREATE TABLE wp_{$type}meta ($definition, meta_key varchar(255))");
            $this->getExternalConnection()->query("$insert ($metaId, 127, 10, 'k'), (2, 127, 9, 'k')");
            $writes[] = "$insert (3, 300, 8, 'k')";
        }
        $this->advanceClockUntilTablesAreCacheable();
        $types = array_keys($columns);
        $read = fn () => array_map(function (string $type): string {
            global $wpdb;
            $wpdb->{"{$type}meta"} = "wp_{$type}meta";
            $values = get_metadata($type, 127, 'k');
            $wpdb->dbh->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, 1);
            $sql = "SELECT meta_id, meta_key, meta_value FROM wp_{$type}meta WHERE {$type}_id = 127 ORDER BY meta_id";
            $rows = $wpdb->get_results($sql, ARRAY_N);
            $wpdb->dbh->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, 0);
            return json_encode([$type, $values, $rows]);
        }, $types);

        $expected = array_fill(0, 2, $this->evaluateInRequest($read, $this->getStockPhp()));
        $results = [$this->evaluateInRequest($read), ($warm = $this->runRequest($read))->getValue()];
        $this->evaluateInRequest(self::createRequest($writes));
        $expected[] = $this->evaluateInRequest($read, $this->getStockPhp());
        $results[] = $this->evaluateInRequest($read);

        self::assertSame($expected, $results);
        // Without the native functions, get_metadata() sends a listing too.
        $listingCount = $warm->status['request']['statements']['listing'];
        self::assertSame(self::hasNativeFunctions() ? 1 : 2, $listingCount, 'Only the usual table is listed');
        self::assertGreaterThan(0, $warm->getCounter('hits'));
    }
}
