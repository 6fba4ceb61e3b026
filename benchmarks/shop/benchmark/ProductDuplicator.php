<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Site;

use RuntimeException;
use wpdb;

/** Duplicates the products in SQL, because saving 20,000 through WooCommerce would take most of an hour. */
final class ProductDuplicator
{
    public function __construct(private readonly wpdb $database)
    {
    }

    /** Duplicates the seeded products until there are at least $productCount, and recounts the terms. */
    public function duplicateProducts(int $productCount): void
    {
        for ($copyNumber = 1; $copyNumber * ShopContent::PRODUCT_COUNT < $productCount; $copyNumber++) {
            $this->addCopy($copyNumber);
        }
        $attributes = array_map(fn (string $name): string => "pa_$name", array_keys(ShopContent::ATTRIBUTES));
        foreach (['product_cat', 'product_tag', ...$attributes] as $taxonomy) {
            $terms = get_terms(['taxonomy' => $taxonomy, 'hide_empty' => false, 'fields' => 'tt_ids']);
            wp_update_term_count_now(is_array($terms) ? $terms : [], $taxonomy);
        }
        wc_recount_all_terms();
    }

    /**
     * Inserts copy number $copyNumber of each seeded product. Copy 7 of item-11 is item-11-7, with its date and price
     * increased by 7 days and by 7.
     */
    private function addCopy(int $copyNumber): void
    {
        $idOffset = $copyNumber * ShopContent::ID_BLOCK_SIZE;
        $this->copyRows('posts', 'ID', $idOffset, [
            'post_parent' => "IF(post_parent = 0, 0, post_parent + $idOffset)",
            'post_name' => "CONCAT(post_name, '-$copyNumber')",
            'post_title' => "CONCAT('No$copyNumber ', post_title)",
            'post_date' => "post_date + INTERVAL $copyNumber DAY",
            'post_date_gmt' => "post_date_gmt + INTERVAL $copyNumber DAY",
        ]);
        $this->copyRows('postmeta', 'post_id', $idOffset, [
            'meta_id' => 'NULL',
            'meta_value' => "CASE
                WHEN meta_key = '_thumbnail_id' THEN meta_value + $idOffset
                WHEN meta_key = '_sku' THEN CONCAT(meta_value, '-$copyNumber')
                WHEN meta_key IN ('_price', '_regular_price') THEN ROUND(meta_value + $copyNumber, 2)
                ELSE meta_value END",
        ]);
        $this->copyRows('term_relationships', 'object_id', $idOffset, []);
        $this->copyRows('wc_product_meta_lookup', 'product_id', $idOffset, [
            'sku' => "IF(sku = '', '', CONCAT(sku, '-$copyNumber'))",
            'min_price' => "min_price + $copyNumber",
            'max_price' => "max_price + $copyNumber",
        ]);
        $this->copyRows('wc_product_attributes_lookup', 'product_id', $idOffset, [
            'product_or_parent_id' => "product_or_parent_id + $idOffset",
        ]);
    }

    /**
     * Duplicates the seeded rows of the table $tableName (without prefix), adding $idOffset to the column $idColumn.
     *
     * @param array<string, string> $expressions an SQL expression for each column that is not copied verbatim
     */
    private function copyRows(string $tableName, string $idColumn, int $idOffset, array $expressions): void
    {
        $table = $this->database->prefix . $tableName;
        $expressions[$idColumn] = "$idColumn + $idOffset";
        $values = array_map(
            fn (?string $column): string => $expressions[$column] ?? "`$column`",
            $this->database->get_col("SHOW COLUMNS FROM $table"),
        );
        $sourceCondition = sprintf(
            '%s BETWEEN %d AND %d',
            $idColumn,
            ShopContent::ID_BLOCK_SIZE,
            2 * ShopContent::ID_BLOCK_SIZE - 1,
        );
        $select = 'SELECT ' . implode(', ', $values) . " FROM $table WHERE $sourceCondition";
        if (!$this->database->query("INSERT INTO $table $select")) {
            throw new RuntimeException("no rows of $table were copied. {$this->database->last_error}");
        }
    }
}
