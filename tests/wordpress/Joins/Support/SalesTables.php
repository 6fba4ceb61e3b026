<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Generates wp_sales and wp_sale_items, which have a column of each type that expressions read, and writes to them. */
final class SalesTables
{
    private const SALE_COUNT = 40;

    /** For each column: its type and its values. Those of `half` and `note` sum exactly as doubles. */
    private const COLUMNS = [
        'customer' => ['int', [1, 2, 3, 4, 5, 6, 7, 8]],
        'status' => ['varchar(20)', ["'paid'", "'paid'", "'open'", "'refunded'", "''", 'NULL']],
        'quantity' => ['int', [0, 1, 2, 3, 7, -1, -4, 100, 'NULL']],
        'units' => ['int unsigned NOT NULL', [0, 1, 2, 3, 9, 50]],
        'whole' => ['decimal(8,0)', [0, 1, -3, 12, 250, 'NULL']],
        'price' => ['decimal(12,2)', [0, 1, '2.5', '-2.5', '9.99', '-0.01', '1234.56', 'NULL']],
        'rate' => ['decimal(14,5)', [0, 3, '0.00001', '-0.00005', '0.5', '19.99995', '-7.125', 'NULL']],
        'share' => ['decimal(16,8)', [0, 1, '0.33333333', '-0.00000001', '0.125', '41.00000005', 'NULL']],
        'half' => ['double', [0, 1, '0.5', '-2.5', '1.25', 30, 'NULL']],
        'total' => ['double', [0, '0.1', '0.7', '-19.99', '1234.56', '2.675', '0.001', 'NULL']],
        'note' => ['varchar(20)', ["'1'", "'2.5'", "'-3'", "'10'", "'none'", "''", "'4 kg'", 'NULL']],
        'created' => ['datetime', ["'2023-12-31 23:59:59'", "'2024-01-01'", "'2024-02-29 10:30:00'", "'2025-06-15'",
            'NULL']],
        'due' => ['date', ["'2024-01-01'", "'2024-02-29'", "'2024-12-30'", 'NULL']],
        'shipped' => ['datetime', ["'0000-00-00'", "'2024-01-01'", "'2024-03-31 02:30:00'", 'NULL']],
        'modified' => ['timestamp NULL', ["'0000-00-00'", "'2024-01-01'", "'2024-02-29 10:30:00'", 'NULL']],
        'paid' => ['datetime NOT NULL', ["'0000-00-00'", "'2024-01-01'", "'2024-10-27 02:30:00'"]],
    ];

    public function __construct(private readonly SeededRandom $random)
    {
    }

    /** @return list<string> the statements that create and fill the tables */
    public function generateSetup(): array
    {
        $columns = implode(', ', array_map(
            fn (string $name): string => "$name " . self::COLUMNS[$name][0],
            array_keys(self::COLUMNS),
        ));
        $id = 'id bigint AUTO_INCREMENT PRIMARY KEY';
        return [
            "CREATE TABLE wp_sales ($id, sale_id bigint NOT NULL, $columns, KEY (customer), KEY (created))",
            "CREATE TABLE wp_sale_items ($id, sale_id bigint NOT NULL, $columns, KEY (sale_id), KEY (price))",
            $this->generateInsert('wp_sales', self::SALE_COUNT),
            $this->generateInsert('wp_sale_items', 60),
        ];
    }

    /** @return list<string> */
    public function generateWrites(): array
    {
        $random = $this->random;
        $table = $random->pickOne(['wp_sales', 'wp_sale_items']);
        $column = $random->pickOne(array_keys(self::COLUMNS));
        $value = $random->pickOne(self::COLUMNS[$column][1]);
        return $random->pickSome([
            $this->generateInsert($table, 1),
            "UPDATE $table SET $column = $value WHERE id = {$random->drawInt(1, self::SALE_COUNT)}",
            "DELETE FROM $table WHERE id = {$random->drawInt(self::SALE_COUNT, 4 * self::SALE_COUNT)}",
        ], 1, 3);
    }

    private function generateInsert(string $table, int $rowCount): string
    {
        $rows = array_map(fn (): string => implode(', ', [
            $this->random->drawInt(1, self::SALE_COUNT),
            ...array_map($this->random->pickOne(...), array_column(self::COLUMNS, 1)),
        ]), range(1, $rowCount));
        $columns = implode(', ', array_keys(self::COLUMNS));
        return "INSERT INTO $table (sale_id, $columns) VALUES (" . implode('), (', $rows) . ')';
    }
}
