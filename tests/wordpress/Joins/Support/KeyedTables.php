<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use mysqli;
use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Plugin tables with each arrangement of keys that WooCommerce has, SELECTs of all their rows, and writes to them. */
final class KeyedTables
{
    public const ROW_COUNT = 200;

    /** By table: its definition, its columns, and the values of row number %1$d, whose parent is number %2$d. */
    private const TABLES = [
        'wp_jobs' => [
            'job_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, claim_id bigint NOT NULL DEFAULT 0, slug varchar(40),
                score int, note varchar(20), UNIQUE KEY (slug), KEY (claim_id)',
            'job_id, claim_id, slug, score',
            "%1\$d, %2\$d, 'job%1\$d', %1\$d",
        ],
        'wp_tickets' => [
            'number int AUTO_INCREMENT PRIMARY KEY, score int,
                changed_at datetime NOT NULL DEFAULT CURRENT_TIMESTAMP ON UPDATE CURRENT_TIMESTAMP',
            'number, score, changed_at',
            "%1\$d, %1\$d, '2020-01-01'",
        ],
        'wp_woocommerce_order_items' => [
            'order_item_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, order_id bigint unsigned NOT NULL, score int,
                KEY (order_id)',
            'order_item_id, order_id, score',
            '%1$d, %2$d, %1$d',
        ],
        'wp_wc_orders_meta' => [
            'id bigint unsigned AUTO_INCREMENT PRIMARY KEY, order_id bigint unsigned, meta_key varchar(255), score int,
                KEY (order_id)',
            'id, order_id, meta_key, score',
            "%1\$d, %2\$d, IF(%1\$d %% 2, 'size', 'other'), %1\$d",
        ],
        'wp_stats' => [
            'order_id bigint unsigned PRIMARY KEY, customer_id bigint unsigned NOT NULL, score int, KEY (customer_id)',
            'order_id, customer_id, score',
            '%1$d, %2$d, %1$d',
        ],
        'wp_lines' => [
            'order_item_id bigint unsigned, order_id bigint unsigned, score int, PRIMARY KEY (order_item_id, order_id),
                KEY (order_id)',
            'order_item_id, order_id, score',
            '%1$d, %2$d, %1$d',
        ],
        // The server reads `score` in another order than the primary key's.
        'wp_ranks' => [
            'order_id bigint unsigned, position int, part int DEFAULT 0, score int,
                PRIMARY KEY (order_id, position, part), KEY (score)',
            'order_id, position, score',
            '%2$d, %1$d %% 4 - 2, 1000 - %1$d',
        ],
        'wp_customers' => [
            'customer_id bigint unsigned AUTO_INCREMENT PRIMARY KEY, user_id bigint unsigned, score int,
                UNIQUE KEY (user_id)',
            'customer_id, user_id, score',
            '%1$d, 1000 + %1$d, %1$d',
        ],
        'wp_levels' => ['level_id tinyint unsigned PRIMARY KEY, score int', 'level_id, score', '%1$d, %1$d'],
    ];

    /** Creates and fills the tables in $database, replacing any that exist. */
    public static function createTables(mysqli $database): void
    {
        foreach (self::TABLES as $table => [$definition, $columns, $values]) {
            $rows = array_map(fn (int $id) => sprintf("($values)", $id, intdiv($id + 3, 4)), range(1, self::ROW_COUNT));
            $database->query("DROP TABLE IF EXISTS $table");
            $database->query("CREATE TABLE $table ($definition)");
            $database->query("INSERT INTO $table ($columns) VALUES " . implode(', ', $rows));
        }
    }

    /** @return array<string, string> by table, a SELECT whose result shows any change that the writes make */
    public static function getSelects(): array
    {
        $select = fn (string $table, string $keys, string $where = '1'): string =>
            "SELECT $keys, COUNT(*), SUM(score) FROM $table WHERE $where GROUP BY $keys ORDER BY $keys";
        return [
            'wp_jobs' => $select('wp_jobs', 'job_id, claim_id'),
            'wp_tickets' => $select('wp_tickets', 'number, changed_at'),
            'wp_woocommerce_order_items' => $select('wp_woocommerce_order_items', 'order_id, order_item_id'),
            'wp_wc_orders_meta' => $select('wp_wc_orders_meta', 'id, order_id', "meta_key = 'size'"),
            'wp_stats' => $select('wp_stats', 'order_id, customer_id'),
            'wp_lines' => $select('wp_lines', 'order_item_id, order_id'),
            'wp_ranks' => $select('wp_ranks', 'order_id, position'),
            'wp_customers' => $select('wp_customers', 'customer_id, user_id'),
            'wp_levels' => $select('wp_levels', 'level_id'),
        ];
    }

    /** @return array<string, string> by name, writes that change rows in this order, and must rebuild no column */
    public static function getRefreshableWrites(): array
    {
        return [
            'an automatic id' => 'INSERT INTO wp_jobs (score) VALUES (1)',
            'automatic ids' => 'INSERT INTO wp_jobs (score) VALUES (2), (3), (4)',
            'automatic and explicit ids' => 'INSERT INTO wp_jobs (job_id, score) VALUES (NULL, 5), (900, 6), (NULL, 7)',
            'an explicit id below the highest' => 'INSERT INTO wp_jobs SET job_id = 500, score = 8',
            'INSERT IGNORE' => "INSERT IGNORE INTO wp_jobs (slug, score) VALUES ('job1', 9), ('new', 10)",
            'INSERT SELECT' => 'INSERT INTO wp_jobs (score) SELECT score FROM wp_levels WHERE level_id < 4',
            'an update by the primary key' => "UPDATE `wp_jobs` SET `score` = '11' WHERE `job_id` = '5'",
            'an update by a list' => 'UPDATE wp_jobs SET score = score + 1 WHERE job_id IN (6, 7) OR job_id = 70',
            'a delete by the primary key' => 'DELETE FROM wp_jobs WHERE job_id = 8',
            'a delete by the parent' => 'DELETE FROM wp_jobs WHERE claim_id = 10',
            'a new primary key' => 'UPDATE wp_jobs SET job_id = 8 WHERE job_id = 9',
            'a claim' => 'UPDATE wp_jobs t1
                JOIN (SELECT job_id FROM wp_jobs WHERE score > 150 ORDER BY job_id LIMIT 3) t2
                ON t1.job_id = t2.job_id SET claim_id = 777',
            'a key that is not named like an id' => 'UPDATE wp_tickets SET score = 12 WHERE number = 3',
            'an insert beside ON UPDATE' => 'INSERT INTO wp_tickets (score) VALUES (13)',
            'a second row of an object' => 'INSERT INTO wp_woocommerce_order_items (order_id, score) VALUES (2, 14)',
            'an update of one of its rows' => 'UPDATE wp_woocommerce_order_items SET score = 0 WHERE order_item_id = 9',
            'a move to another order' => 'UPDATE wp_woocommerce_order_items SET order_id = 40 WHERE order_item_id = 10',
            'a delete of a row of an object' => 'DELETE FROM wp_woocommerce_order_items WHERE order_item_id = 11',
            'a delete of an object' => 'DELETE FROM wp_woocommerce_order_items WHERE order_id = 20',
            'a meta row' => "INSERT INTO wp_wc_orders_meta (order_id, meta_key, score) VALUES (3, 'size', 15)",
            'a row that gets the meta key' => "UPDATE wp_wc_orders_meta SET meta_key = 'size' WHERE order_id = 4",
            'a delete of meta by order' => "DELETE FROM wp_wc_orders_meta WHERE order_id = 5 AND meta_key = 'size'",
            'REPLACE by the primary key' => 'REPLACE INTO wp_stats (order_id, customer_id, score) VALUES (5, 7, 16)',
            'an upsert by the primary key' => 'INSERT INTO wp_stats (order_id, customer_id, score) VALUES (6, 7, 17),
                (600, 7, 18) ON DUPLICATE KEY UPDATE order_id = VALUES(order_id), score = VALUES(score)',
            'an update by another key' => 'UPDATE wp_stats SET score = CASE WHEN order_id = 5 THEN 0 ELSE 1 END
                WHERE customer_id = 7 AND score IS NOT NULL',
            'REPLACE by two columns' => 'REPLACE INTO wp_lines (order_item_id, order_id, score) VALUES (1, 1, 19)',
            'a delete by two columns' => 'DELETE FROM wp_lines WHERE order_id = 5 AND order_item_id IN (17, 18)',
            'a delete by the second column' => 'DELETE FROM wp_lines WHERE order_id = 6',
            'a new first row of an object' => 'INSERT INTO wp_ranks (order_id, position, score) VALUES (1, -9, 23)',
            'a new order of the rows of an object' => 'UPDATE wp_ranks SET position = -position * 7 WHERE order_id = 2',
            'a delete of the first row of an object' => 'DELETE FROM wp_ranks WHERE order_id = 3 AND position = -2',
            'REPLACE by a unique key' => 'REPLACE INTO wp_customers (user_id, score) VALUES (1005, 20)',
            'REPLACE of two rows' => 'REPLACE INTO wp_customers (customer_id, user_id, score) VALUES (6, 1007, 21)',
            'an upsert by a unique key' => 'INSERT INTO wp_customers (user_id, score) VALUES (1008, 22)
                ON DUPLICATE KEY UPDATE user_id = VALUES(user_id), score = VALUES(score)',
        ];
    }

    /** Returns a write that $random draws. Some cannot be attributed to rows, and some change none. */
    public static function generateWrite(SeededRandom $random): string
    {
        $table = $random->pickOne(array_keys(self::TABLES));
        $columns = array_values(array_diff(explode(', ', self::TABLES[$table][1]), ['changed_at']));
        $drawValue = fn (string $column): string => match (true) {
            $column === 'slug' => "'job{$random->drawInt(1, 30)}'",
            $column === 'meta_key' => $random->pickOne(["'size'", "'other'"]),
            $random->drawBool(4) => $random->pickOne(['300', '2 + 3', "'7'", "'7.0'", '65526', '0']),
            default => (string) ($random->drawInt(1, 24) + ($column === 'user_id' ? 1000 : 0)),
        };
        $drawAssignments = fn (int $percentInserted): string => implode(', ', array_map(
            fn ($column) => "$column = "
                . ($random->drawBool($percentInserted) ? "VALUES($column)" : $drawValue($column)),
            $random->pickSome($columns, 1, 2),
        ));
        $drawTest = function () use ($random, $columns, $drawValue): string {
            $column = $random->pickOne($random->drawBool(90) ? array_slice($columns, 0, 2) : $columns);
            return $random->drawBool(70)
                ? "$column = {$drawValue($column)}"
                : "$column IN ({$drawValue($column)}, {$drawValue($column)})";
        };
        $condition = $drawTest() . ($random->drawBool(25) ? $random->pickOne([' AND ', ' OR ']) . $drawTest() : '');
        $omitsSerial = str_contains(self::TABLES[$table][0], 'AUTO_INCREMENT') && $random->drawBool(50);
        $listed = array_slice($columns, (int) $omitsSerial);
        $rows = "INTO $table (" . implode(', ', $listed) . ') VALUES ' . implode(', ', array_map(
            fn () => '(' . implode(', ', array_map($drawValue, $listed)) . ')',
            range(1, $random->pickOne([1, 1, 1, 3])),
        ));
        return $random->pickOne([
            "INSERT IGNORE $rows",
            "REPLACE $rows",
            "INSERT IGNORE $rows ON DUPLICATE KEY UPDATE {$drawAssignments(60)}",
            "UPDATE IGNORE $table SET {$drawAssignments(0)} WHERE $condition",
            "UPDATE $table SET score = score + 1 WHERE $condition",
            "DELETE FROM $table WHERE $condition",
        ]);
    }
}
