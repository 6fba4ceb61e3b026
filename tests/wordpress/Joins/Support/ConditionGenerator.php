<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use Shadowmeta\Tests\Queries\Random\PostDataset;
use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Queries\Random\ValueGenerator;

/**
 * Generates random conditions on the core tables and PluginTables. The first letter of an alias identifies its table.
 */
final class ConditionGenerator
{
    /** For each alias letter: the table, and its post id column. */
    public const TABLES = [
        'p' => ['wp_posts', 'ID'],
        'm' => ['wp_postmeta', 'post_id'],
        'l' => ['wp_wc_product_meta_lookup', 'product_id'],
        'o' => ['wp_wc_orders_meta', 'order_id'],
        'i' => ['wp_itemmeta', 'item_id'],
        't' => ['wp_languages', 'element_id'],
        'r' => ['wp_term_relationships', 'object_id'],
    ];

    /** Whether a generated condition requires the server to evaluate a narrowed statement. */
    public bool $isInexact = false;

    private readonly ValueGenerator $values;
    private int $depth = 0;

    public function __construct(
        private readonly SeededRandom $random,
        private readonly PostDataset $dataset,
        private readonly PluginTables $tables,
    ) {
        $this->values = new ValueGenerator($random);
    }

    public static function getIdColumn(string $alias): string
    {
        return "$alias." . self::TABLES[$alias[0]][1];
    }

    /** @param list<string> $aliases */
    public function generateCondition(array $aliases, int $depth = 2): string
    {
        $random = $this->random;
        $next = fn (): string => $this->generateCondition($aliases, $depth - 1);
        return match (
            $depth > 0 ? $random->pickWeighted(
                ['test' => 50, 'or' => 25, 'and' => 8, 'not' => 10],
            ) : 'test'
        ) {
            'test' => $this->generatePredicate($random->pickOne($aliases), $aliases),
            'or' => "({$next()} OR {$next()})",
            'and' => "({$next()} AND {$next()})",
            'not' => "(NOT ({$next()}))",
        };
    }

    /**
     * Returns a condition on the meta_key of $alias, or null if it is not a meta table. 'pri%' ends before the control
     * character of an edge-case key: under a binary collation, the server matches that key in a table scan but not in
     * an index scan.
     */
    public function generateKeyFilter(string $alias): ?string
    {
        $like = $this->random->drawBool(15) ? "LIKE 'pri%'" : "LIKE 'pric%'";
        $keys = $alias[0] === 'm' ? ["= 'price'", "= 'stock'", "IN ('price', 'stock')", $like, "= 'list'"]
            : ["= 'qty'", "= 'shade'", "= 'shade'", "IN ('qty', 'shade')"];
        return str_contains('moi', $alias[0]) ? "$alias.meta_key {$this->random->pickOne($keys)}" : null;
    }

    private function buildComparison(string $operand, array $literals): string
    {
        $random = $this->random;
        $literal = fn (): string => (string) $random->pickOne($literals);
        $operator = $random->pickOne(['=', '<>', '!=', '<', '<=', '>', '>=', '>=']);
        $not = $random->drawBool(30) ? 'NOT ' : '';
        return match ($random->pickWeighted(['right' => 45, 'left' => 15, 'in' => 18, 'between' => 14, 'null' => 8])) {
            'right' => "$operand $operator {$literal()}",
            'left' => "{$literal()} $operator $operand",
            'in' => "$operand {$not}IN ({$literal()}, {$literal()}, {$literal()})",
            'between' => "$operand {$not}BETWEEN {$literal()} AND {$literal()}",
            'null' => "$operand IS {$not}NULL",
        };
    }

    private function buildLike(string $column, bool $isInexact): string
    {
        $this->isInexact = $this->isInexact || $isInexact;
        $word = $this->tables->pickWord();
        $word = $this->random->drawBool(30) ? mb_substr(mb_strtoupper($word), 0, $this->random->drawInt(1, 4)) : $word;
        $word = addcslashes($word, '_%\\');
        $pattern = $this->random->pickOne(
            ["%$word%", "%$word%", "%$word%", "$word%", "%lorem $word%", "%m_$word%lorem%"],
        );
        return "$column " . ($this->random->drawBool(10) ? 'NOT ' : '') . "LIKE {$this->dataset->quoteValue($pattern)}";
    }

    /** @param list<string> $aliases */
    private function generatePredicate(string $a, array $aliases): string
    {
        $random = $this->random;
        $numbers = [0, 1, 2, 3, -1, 10, 25];
        $decimals = [...$numbers, '9.99', '10.000000', '10.00005', '2.5', '0.1', '-0.00001'];
        $days = array_map(fn () => "'{$this->values->generateDate()}'", range(1, 3));
        $ids = array_map(fn () => $this->dataset->pickId(), range(1, 4));
        if ($random->drawBool(18) && $this->depth < 2) {
            return $this->generateSubquery(
                $random->drawBool(15) && $a[0] === 'p' ? "$a.post_parent" : self::getIdColumn($a),
            );
        }
        if ($random->drawBool(3)) {
            $this->isInexact = true;
            $id = self::getIdColumn($a);
            return $random->pickOne(["$id % 3 = 1", "HEX($id) REGEXP '[1-5]$'", "$id >> 1 > 30", "$id >> 2 < 20"]);
        }
        return $random->pickOne([fn () => $this->buildComparison(
            self::getIdColumn($a),
            [...$ids, 0, -1],
        ), ...match ($a[0]) {
            'p' => [
                fn () => $this->buildComparison("$a.post_type", ["'post'", "'PAGE'", "'product'"]),
                fn () => $this->buildComparison("$a.post_status", ["'publish'", "'publish '", "'draft'"]),
                fn () => $this->buildComparison("$a." . $random->pickOne(['menu_order', 'post_author']), $numbers),
                fn () => "$a.post_date {$random->pickOne(['<', '>='])} {$random->pickOne($days)}",
                fn () => $this->buildComparison("MONTH($a.post_date_gmt)", $numbers),
                fn () => $this->buildLike(
                    "$a." . $random->pickOne(['post_title', 'post_excerpt', 'post_content']),
                    true,
                ),
                fn () => $this->buildLike("$a.post_content", true),
                fn () => "$a.post_date_gmt {$random->pickOne(['<', '=', '>='])} $a.post_modified",
            ],
            'm' => [
                fn () => $this->buildComparison(
                    $random->pickOne(["$a.meta_value+0", "CAST($a.meta_value AS DECIMAL(10,2))"]),
                    $decimals
                ),
                fn () => $this->buildComparison("$a.meta_value", ["'5'", "'10'", "'abc'", "''"]),
                fn () => "$a.meta_value LIKE '%{$random->drawInt(1, 9)}%'",
            ],
            'l' => [
                fn () => $this->buildComparison(
                    "$a." . $random->pickOne(['min_price', 'max_price', 'stock', 'rating']),
                    $decimals,
                ),
                fn () => $this->buildComparison("$a.min_price", ["'9.99'", "'10'", "'10.00005'"]),
                fn () => $this->buildComparison("$a.sales", $random->pickOne([$numbers, ["'1'", "'70'"]])),
                fn () => $this->buildComparison($random->pickOne([
                    "ROUND($a.rating, 0)", "FLOOR($a.min_price)", "CEILING($a.stock)", "ABS($a.sales)",
                    "($a.max_price - $a.min_price)", "$a.min_price * 1.2 + $a.sales", "CHAR_LENGTH($a.sku)",
                ]), $decimals),
                fn () => $this->buildComparison($random->pickOne(["$a.sku", "LOWER($a.sku)", "LEFT($a.sku, 2)"]),
                    ["''", "'lamp'", "'s-'"]),
                fn () => $this->buildLike("$a.sku", false),
                fn () => "$a.seen {$random->pickOne(['<', '=', '>='])} {$random->pickOne($days)}",
            ],
            'o', 'i' => [
                fn () => $this->buildComparison(
                    "$a.meta_value",
                    $random->pickOne([$decimals, ["'red'", "'blue'", "'2'", "''"]]),
                ),
                fn () => $this->buildComparison(
                    $random->pickOne(["ROUND($a.meta_value)", "$a.meta_value * 2"]),
                    $numbers,
                ),
                fn () => "TRIM(UPPER($a.meta_value)) LIKE '%RE%'",
            ],
            't' => [
                fn () => $this->buildComparison("$a.code", ["'en'", "'PT'", "'de'"]),
                fn () => $this->buildComparison("$a.weight", $numbers),
                fn () => in_array('p', $aliases, true) ? "$a.kind = CONCAT('post_', p.post_type)" : "$a.kind > $a.code",
                fn () => "$a.weight {$random->pickOne(['<', '<>', '='])} "
                    . self::getIdColumn($random->pickOne($aliases)),
            ],
            'r' => [fn () => $this->buildComparison(
                "$a.term_taxonomy_id",
                array_map(fn () => $this->dataset->pickTermTaxonomyId(), $ids)
            )],
        }])();
    }

    private function generateSubquery(string $operand): string
    {
        $random = $this->random;
        $this->depth++;
        $s = $random->pickOne(array_keys(self::TABLES)) . "s$this->depth";
        $id = self::getIdColumn($s);
        $from = 'FROM ' . self::TABLES[$s[0]][0] . " $s WHERE ";
        $from .= implode(' AND ', array_filter([$this->generateKeyFilter($s), $this->generateCondition([$s], 1)]));
        $this->depth--;
        $not = $random->drawBool(35) ? 'NOT ' : '';
        return $random->pickOne([
            "$operand {$not}IN (SELECT $id $from)",
            "$operand {$not}IN (SELECT DISTINCT $id $from ORDER BY $id DESC)",
            "$operand {$not}IN (SELECT x FROM (SELECT $id AS x $from) wrapped)",
            "$operand {$not}IN (SELECT $id $from GROUP BY $id HAVING COUNT(*) {$random->pickOne(['= 1', '> 1'])})",
            "$operand {$not}IN (SELECT $id $from UNION SELECT post_parent FROM wp_posts WHERE menu_order = 1)",
            "$operand {$not}IN (SELECT meta_value FROM wp_itemmeta WHERE meta_key = 'qty' AND item_id > 70)",
            "{$not}EXISTS (SELECT 1 $from AND $id = $operand)",
            "(SELECT COUNT(1) $from AND $operand = $id) {$random->pickOne(['= 0', '= 1', '>= 2', '< 2'])}",
        ]);
    }
}
