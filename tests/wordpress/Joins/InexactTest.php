<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;

/**
 * Where a server's result depends on its plan, or on how it converts a literal or a stored value, the index
 * declines. A similar ordinary statement on the same rows is still served.
 */
final class InexactTest extends JoinTestCase
{
    private const BINARY = 'varchar(8) COLLATE utf8mb4_bin';
    private const UNICODE = 'varchar(8) COLLATE utf8mb4_unicode_ci';
    private const UNICODE_520 = 'varchar(8) COLLATE utf8mb4_unicode_520_ci';

    private int $tableCount = 0;

    public function testLikeDeclinesIfAMatchIsOutsideTheKeyRange(): void
    {
        $this->createTable(self::BINARY . ', KEY (v)', ['a', "a\t", 'b', 'b c', 'bé', 'c😀']);
        $this->assertConditions('inexact', "v LIKE 'a%'", "v LIKE 'a_'", "v LIKE 'c%'");
        $this->assertConditions('memory', "v LIKE 'b%'", "v LIKE '%a%'", "v NOT LIKE 'a%'", "LOWER(v) LIKE 'a%'");
        $this->assertStatements('inexact', "SELECT COUNT(*) FROM (SELECT v FROM @) d WHERE v LIKE 'a%'");

        $this->executeWrites("INSERT INTO {$this->getTableName()} VALUES (90, 1, 'b\n')");
        $this->assertConditions('inexact', "v LIKE 'b%'");

        $this->createTable(self::UNICODE . ', KEY (g, v(3))', ['a', "a\u{301}😀", "b\t", 'b日', 'bc😀']);
        $this->assertConditions('inexact', "g = 1 AND v LIKE 'a%'");
        $this->assertConditions('memory', "g = 1 AND v LIKE 'b%'");

        $this->createTable('text COLLATE utf8mb4_bin, KEY (v(3))', ['a😀b', 'axb', 'c d']);
        $this->assertConditions('inexact', "v LIKE 'a%b'");
        $this->assertConditions('finished', "v LIKE 'c%'", "v LIKE '%a%b'");

        foreach ([self::BINARY, self::UNICODE_520 . ', KEY (v)', 'varbinary(8), KEY (v)'] as $definition) {
            $this->createTable($definition, ['a', "a\t", 'a😀', "a\u{fffd}"]);
            $this->assertConditions('memory', "v LIKE 'a%'");
        }
    }

    public function testLikeOnWordPressKeysDeclinesInBothExecutors(): void
    {
        foreach (['wp_posts', 'wp_postmeta'] as $table) {
            $this->executeWrites("ALTER TABLE $table CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_bin");
        }
        foreach (['odd', "odd\t", 'odd😀', 'plain', 'plain_2', ...range(100, 140)] as $name) {
            $id = $this->createPost([["$name", '1'], ['price', '2']]);
            $this->getExternalConnection()->execute_query("UPDATE wp_posts SET post_name = ? WHERE ID = $id", [$name]);
        }
        $select = 'SELECT wp_posts.ID FROM wp_posts JOIN wp_postmeta ON wp_posts.ID = wp_postmeta.post_id';
        $group = 'GROUP BY wp_posts.ID ORDER BY wp_posts.ID';
        foreach (['inexact' => "LIKE 'odd%'", 'memory' => "LIKE 'plain%'"] as $expected => $like) {
            $this->assertStatements(
                $expected,
                "$select WHERE meta_key = 'price' AND post_name $like $group",
                "$select WHERE meta_key $like $group",
                "$select AND wp_postmeta.meta_key $like WHERE meta_value = '1' $group",
                "SELECT COUNT(*) FROM wp_posts WHERE post_name $like",
                "SELECT COUNT(*) FROM wp_postmeta WHERE meta_key $like",
            );
        }
        $this->createPost(['price' => "2\t"]);
        $this->executeWrites('ALTER TABLE wp_postmeta ADD KEY (meta_value(32))');
        $this->assertStatements('inexact', "$select WHERE meta_key = 'price' AND meta_value LIKE '2%' $group");
        $this->assertStatements('memory', "$select WHERE meta_key LIKE 'plain\\_%' $group");
        $this->assertStatements(
            $this->getOutcomeOn('MySQL'),
            "$select WHERE meta_key = 'plain' AND meta_key = 'PLAIN' $group",
        );
    }

    public function testTextComparisonDeclinesIfKeysCompareDifferently(): void
    {
        $values = ["\u{200b}\u{200b}\u{200b}a", 'a', 'maße', 'masse', 'Zébra', 'zebra'];
        $this->createTable(self::UNICODE_520 . ', KEY (v(3))', $values);
        $this->assertConditions('inexact', "v = 'a'", "v IN ('masse', 'x')", "v >= 'a'");
        $this->assertConditions('memory', "v = 'zebra'", "v > 'n'", "v <> 'a'", "v BETWEEN 'é' AND 'ö'");
        $this->assertStatements('inexact', 'SELECT COUNT(*) FROM @ a JOIN @ b ON a.g = b.g AND a.v = b.v');

        $this->createTable(self::UNICODE_520 . ', KEY (v)', ['ab', 'maße', 'masse']);
        $this->assertConditions('inexact', "v = 'a" . str_repeat("\u{301}", 8) . "b'");
        $this->assertConditions('memory', "v = 'masse'", "v < 'longer than the column'");

        $this->createTable('char(2) COLLATE utf8mb4_bin, KEY (v)', ['A', 'B', 'a', 'ab']);
        $this->assertConditions('inexact', "v BETWEEN 'A' AND 'a'", "v = 'ab\t'");
        $this->assertConditions('memory', "v BETWEEN 'A' AND 'b'", "v BETWEEN 'a' AND 'a'", "v = 'a' OR v = 'A'");
        $this->assertConditions($this->getOutcomeOn('MySQL'), "v = 'a' AND (g = 7 OR v = 'A')");
    }

    public function testLiteralDeclinesIfTheServerConvertsIt(): void
    {
        $this->createTable('decimal(5,1) unsigned', ['0', '1']);
        $this->assertConditions($this->getOutcomeOn('MySQL'), 'v > -0.01', '-0.09 >= v');
        $this->assertConditions('memory', 'v > -0.1', 'v > -0.15', 'v > 0.01', 'v >= -0.00', 'v <= 9.990000');
        $printed = "CAST(v AS CHAR) = '1.0'";
        $this->assertConditions($this->getOutcomeOn('MySQL'), "v = 1.00 AND $printed");
        $this->assertConditions('memory', "v = 1 AND $printed", 'v = 1.00 AND g = 1');

        $this->createTable('decimal(5,1), KEY (v)', ['1.1', '2']);
        $this->assertConditions('inexact', "g = 1 AND v = '1.05'");
        $this->assertConditions('memory', "g = 1 AND v = '1.10'", 'v > 1.05');

        $this->createTable('tinyint, KEY (v)', ['-128', '0', '1']);
        $this->assertConditions($this->getOutcomeOn('MariaDB'), 'v NOT IN (0, -129)');
        $this->assertConditions('memory', 'v NOT IN (0, -128)', 'v NOT IN (0, 128)', 'v > -129');

        $this->createTable('bigint unsigned, KEY (v)', ['0', '1']);
        $maximum = '18446744073709551615';
        $this->assertConditions('inexact', "v BETWEEN '-1' AND '$maximum'", "id NOT IN (-1, $maximum)");
        $this->assertConditions('memory', "v BETWEEN 0 AND $maximum", 'v NOT IN (-1, 1)');

        $this->createTable('date, KEY (v)', ['2024-01-01', '2024-01-02']);
        $this->assertConditions($this->getOutcomeOn('MariaDB'), "v NOT BETWEEN '2024-01-01 10:00' AND '2024-02-01'");
        $this->assertConditions('memory', "v NOT BETWEEN '2024-01-02' AND '2024-02-01 10:00:00'");

        $this->createTable('datetime(3), KEY (v)', ['2024-01-01 10:00:00.123']);
        $this->assertConditions('inexact', "g = 1 AND v = '2024-01-01 10:00:00.1234'");
        $this->assertConditions('finished', "g = 1 AND v = '2024-01-01 10:00:00.123000'");
        $this->createTable('double(5,1), KEY (v)', ['0.1', '2']);
        $this->assertConditions('inexact', 'g = 1 AND v = 0.14');
        $this->assertConditions('finished', 'g = 1 AND v = 0.10', 'g = 1 AND v > 0.14');
        $this->createTable('time, KEY (v)', ['838:59:59', '10:00:00']);
        $this->assertConditions('inexact', "g = 1 AND v = '900:00:00'");
        $this->assertConditions('finished', "g = 1 AND v = '10:00:00'");
        $this->createTable('double unsigned, KEY (v)', ['0', '1']);
        $this->assertConditions($this->isMySql5() ? 'inexact' : $this->getOutcomeOn('MariaDB'), "v = '-1'");
        $this->assertConditions('memory', "v = '1'", "v > '-1'");
        $this->createTable('year, KEY (v)', ['2024', '2025']);
        $this->assertConditions('inexact', 'g = 1 AND v NOT IN (24, 23)');
        $this->assertConditions('finished', 'g = 1 AND v NOT IN (2024, 2023)');
    }

    public function testInvalidDateDeclinesIfItsRowIsSelected(): void
    {
        $this->createTable('date', ['0000-00-00', '2024-02-29', '2024-00-00', '2024-02-30']);
        $this->assertConditions('memory', "v < '2024-03-01'", 'MONTH(v) = 0');
        if ($this->isMySql5()) {
            return; // On MySQL 5.7 the index never groups or sorts dates in a join.
        }
        foreach (
            [
            'id IN (0, 2)' => 'inexact',
            'id IN (0, 3)' => 'inexact',
            'id < 2' => 'memory',
            ] as $where => $outcome
        ) {
            $this->assertStatements(
                $outcome,
                "SELECT COUNT(DISTINCT v) FROM @ WHERE $where",
                "SELECT v, COUNT(*) FROM @ WHERE $where GROUP BY v ORDER BY v",
                "SELECT MAX(v) FROM @ WHERE $where",
            );
        }
        // MySQL 9.7 returns NULL for DATE() of an invalid date, so the index need not decline.
        $dateSelect = "SELECT DATE(v) FROM {$this->getTableName()} WHERE id = 3";
        $date = $this->getStockWorker()->evaluate(fn () => $GLOBALS['wpdb']->get_var($dateSelect));
        $this->assertStatements($date === null ? 'memory' : 'inexact', 'SELECT COUNT(DISTINCT DATE(v)) FROM @');
        $this->assertStatements($this->getOutcomeOn('MySQL'), 'SELECT COUNT(DATE(v)) FROM @ WHERE id < 2');
        $this->assertStatements('memory', 'SELECT COUNT(v), COUNT(DISTINCT DATE(v)) FROM @ WHERE id < 2');

        foreach (['0000-00-00' => 'valid', '2023-01-01' => 'valid', '2024-00-00' => 'invalid'] as $date => $kind) {
            $id = $this->createPost(['kind' => $kind]);
            $this->getExternalConnection()->query("UPDATE wp_posts SET post_date_gmt = '$date' WHERE ID = $id");
        }
        $select = "SELECT wp_posts.ID FROM wp_posts JOIN wp_postmeta ON wp_posts.ID = wp_postmeta.post_id
            WHERE meta_key = 'kind' AND meta_value %s GROUP BY wp_posts.ID ORDER BY post_date_gmt, wp_posts.ID";
        $this->assertStatements('inexact', sprintf($select, "<> ''"));
        $this->assertStatements('memory', sprintf($select, "= 'valid'"));
    }

    public function testTextDeclinesIfPaddingChangesItsGroupOrOrder(): void
    {
        $this->createTable(self::UNICODE_520, ['a', 'Á ', "a\u{a0}"]);
        $this->assertConditions('memory', "v = 'a'");
        if ($this->isMySql5()) {
            return; // MySQL 5.7 has no NO PAD collation, and the index never groups strings on it.
        }
        $this->assertStatements($this->getOutcomeOn('MySQL'), 'SELECT COUNT(*) FROM @ GROUP BY v');
        $this->assertStatements('memory', 'SELECT COUNT(*) FROM @ WHERE id < 2 GROUP BY v');

        $collation = $this->environment->server->engine instanceof MySql ? '0900_ai_ci' : 'uca1400_nopad_ai_ci';
        $sorted = 'SELECT g, id FROM @ ORDER BY v, id';
        $this->createTable("char(4) COLLATE utf8mb4_$collation, KEY (v)", ['a', "a\t"]);
        $this->assertConditions('inexact', "v > 'a'");
        $this->assertStatements('inexact', $sorted);
        $this->createTable("char(4) COLLATE utf8mb4_$collation, KEY (v)", ['a', 'a b']);
        $this->assertConditions('inexact', "v = 'a '");
        $this->assertConditions('memory', "v > 'a'");
        $this->assertStatements('memory', $sorted);
    }

    /**
     * Creates the table that `@` stands for. The id of each row is the index of its value.
     *
     * @param string $definition the type of column `v`, and any keys
     * @param list<string> $values
     */
    private function createTable(string $definition, array $values): void
    {
        $this->tableCount++;
        $table = $this->getTableName();
        $this->executeWrites("CREATE TABLE $table (id int PRIMARY KEY, g int, v $definition)");
        $this->getExternalConnection()->query("SET sql_mode = 'ALLOW_INVALID_DATES'");
        foreach ($values as $id => $value) {
            $this->getExternalConnection()->execute_query("INSERT INTO $table VALUES ($id, 1, ?)", [$value]);
        }
    }

    private function getTableName(): string
    {
        return "wp_values_$this->tableCount";
    }

    /** Returns the expected outcome of a statement that is inexact only on the server named $engineName. */
    private function getOutcomeOn(string $engineName): string
    {
        return $this->environment->server->engine->getName() === $engineName ? 'inexact' : 'memory';
    }

    private function assertConditions(string $expected, string ...$conditions): void
    {
        foreach ($conditions as $condition) {
            $this->assertStatements($expected, "SELECT COUNT(*) FROM @ WHERE $condition");
        }
    }

    private function assertStatements(string $expected, string ...$statements): void
    {
        foreach (str_replace('@', $this->getTableName(), $statements) as $sql) {
            // After a change of its definition, a table is bypassed until a probe and a proof have succeeded.
            $isAvailable = fn () => shadowmeta_explain($sql)['reason'] !== 'unavailable';
            $this->advanceClockUntil(
                fn (): bool => $this->getExtensionWorker()->evaluate($isAvailable),
                "the index is available for $sql",
            );
            $this->assertOutcome($expected, $sql);
        }
    }
}
