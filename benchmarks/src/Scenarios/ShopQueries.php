<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Product;

/**
 * Ten typical product queries, as WP_Query arguments with new random constants on each call. The constants stay in
 * ranges of about equal selectivity. Each sort order is total: products have distinct dates, and the other orders end
 * in the id.
 */
final class ShopQueries
{
    /** Every meta key that the queries use. */
    public const META_KEYS = [
        '_sku', '_price', '_stock', '_stock_status', '_wc_average_rating',
        'color', 'hidden', 'featured', 'related', 'released', 'tag',
    ];

    private const DECIMAL_TYPE = 'DECIMAL(10,2)';

    /** @return array<string, array{string, Closure(Randomizer): array<string, mixed>}> title and arguments, by name */
    public static function getGenerators(int $productCount): array
    {
        return [
            'sku' => ['One SKU', fn (Randomizer $random): array => self::buildMetaQuery(
                self::buildClause('_sku', '=', Product::formatSku($random->getInt(0, $productCount - 1))),
            )],
            'price-range' => ['Price range', function (Randomizer $random): array {
                $minPrice = $random->getInt(50, 850);

                return self::buildMetaQuery(
                    self::buildClause('_price', 'BETWEEN', [$minPrice, $minPrice + 100], self::DECIMAL_TYPE),
                );
            }],
            'three-filters' => ['Three filters', self::generateThreeFilters(...)],
            'sort-by-price' => ['Sort by price', fn (Randomizer $random): array => [
                'meta_key' => '_price',
                'orderby' => ['meta_value_num' => 'ASC', 'ID' => 'ASC'],
                // The filter has no constant to vary without changing its selectivity, so the offset varies.
                'offset' => $random->getInt(0, 40),
                ...self::buildMetaQuery(self::buildClause('_stock_status', '=', 'instock')),
            ]],
            'or-not-exists' => ['OR with NOT EXISTS', fn (Randomizer $random): array => [
                'offset' => $random->getInt(0, 40),
                'meta_query' => self::buildOrGroup(
                    ['key' => 'hidden', 'compare' => 'NOT EXISTS'],
                    self::buildClause('hidden', '!=', (string) $random->getInt(0, 1)),
                ),
            ]],
            'nested' => ['Nested AND and OR', fn (Randomizer $random): array => self::buildMetaQuery(
                self::buildClause('_stock', '>', $random->getInt(0, 20), 'NUMERIC'),
                self::buildOrGroup(
                    self::buildClause('featured', '=', '1'),
                    self::buildClause('_wc_average_rating', '>=', $random->getInt(470, 490) / 100, self::DECIMAL_TYPE),
                ),
            )],
            'like-serialized' => ['LIKE in a serialized list', fn (Randomizer $random): array => self::buildMetaQuery(
                self::buildClause('related', 'LIKE', '"' . Product::pickRandomId($random, $productCount) . '"'),
            )],
            'date-page-20' => ['Sort by a date, page 20', fn (Randomizer $random): array => [
                'paged' => 20,
                'orderby' => ['release' => 'DESC', 'ID' => 'DESC'],
                'meta_query' => [
                    'release' => self::buildClause('released', '>=', self::pickDateNear2022($random), 'DATE'),
                ],
            ]],
            'two-tags' => ['Two rows of one key', fn (Randomizer $random): array => self::buildMetaQuery(
                self::buildClause('tag', '=', 'tag-' . $random->getInt(1, 40)),
                self::buildClause('tag', '=', 'tag-' . $random->getInt(41, 80)),
            )],
            'category-price' => ['Category and price', fn (Randomizer $random): array => [
                'tax_query' => [[
                    'taxonomy' => 'product_cat',
                    'field' => 'slug',
                    'terms' => 'category-' . $random->getInt(0, Product::CATEGORY_COUNT - 1),
                ]],
                ...self::buildMetaQuery(self::buildClause('_price', '<', $random->getInt(250, 350), 'NUMERIC')),
            ]],
        ];
    }

    /** @return array<string, mixed> */
    public static function generateThreeFilters(Randomizer $random): array
    {
        return self::buildMetaQuery(
            self::buildClause('_price', '<', $random->getInt(400, 600), 'NUMERIC'),
            self::buildClause('color', 'IN', self::pickTwoColors($random)),
            self::buildClause('_stock_status', '=', 'instock'),
        );
    }

    /**
     * Returns two random colours in lower case, as in a URL, so that the collation has to match "Green".
     *
     * @return list<string>
     */
    public static function pickTwoColors(Randomizer $random): array
    {
        return array_map(strtolower(...), array_slice($random->shuffleArray(Product::COLORS), 0, 2));
    }

    private static function pickDateNear2022(Randomizer $random): string
    {
        return gmdate('Y-m-d', (int) gmmktime(0, 0, 0, 1, 1 + $random->getInt(-60, 60), 2022));
    }

    /** @return array<string, mixed> */
    private static function buildClause(string $key, string $compare, mixed $value, string $type = 'CHAR'): array
    {
        return ['key' => $key, 'compare' => $compare, 'value' => $value, 'type' => $type];
    }

    /**
     * @param array<array-key, mixed> ...$clauses
     * @return array<string, mixed>
     */
    private static function buildMetaQuery(array ...$clauses): array
    {
        return ['meta_query' => $clauses];
    }

    /**
     * @param array<string, mixed> ...$clauses
     * @return array<array-key, mixed>
     */
    private static function buildOrGroup(array ...$clauses): array
    {
        return ['relation' => 'OR', ...$clauses];
    }
}
