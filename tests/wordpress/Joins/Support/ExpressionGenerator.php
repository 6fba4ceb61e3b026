<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/**
 * Generates SELECTs with random expressions on SalesTables from a grammar. Each has a total order, and only a field
 * named `approximate` depends on the order in which doubles are summed.
 */
final class ExpressionGenerator
{
    /**
     * For each symbol, its productions, in which {symbol} is expanded and @ is an alias. A production with a string key
     * is an operator of that name. A symbol with an entry in LEAVES becomes that leaf more often the deeper it is.
     */
    private const GRAMMAR = [
        'statement' => [
            'fields' => 'SELECT s.id, {number} v {from} ORDER BY s.id{tie}',
            'dates and texts' => 'SELECT {key} v {from} ORDER BY s.id{tie}',
            'sort key' => 'SELECT s.id {from} ORDER BY {key}{direction}, s.id{tie}{limit}',
            'sorted alias' => 'SELECT s.id, {number} v {from} ORDER BY v{direction}, s.id{tie}{limit}',
            'filter' => 'SELECT COUNT(*), SUM(s.id) {from} AND {test}',
            'totals' => 'SELECT {group number} v {from}',
            'no rows' => 'SELECT {group number} v {from} AND s.id < 0',
            'group key' => 'SELECT {key} k, COUNT(*) {from} GROUP BY k ORDER BY k',
            'DISTINCT' => 'SELECT DISTINCT {key} k {from} ORDER BY k',
            'groups' => 'SELECT {group column} k, {group number} v {from} GROUP BY k ORDER BY k',
            'sorted groups' => 'SELECT {group column} k, {group number} v {from} GROUP BY k
                ORDER BY v{direction}, k{limit}',
            'sorted by an aggregate' => 'SELECT {group column} k {from} GROUP BY k
                ORDER BY {group number}{direction}, k{limit}',
            'HAVING' => 'SELECT {group column} k, COUNT(*) {from} GROUP BY k HAVING {group test} ORDER BY k',
            'aliases' => 'SELECT {group column} k, {group number} v {from} GROUP BY k
                HAVING v {comparison} {literal} ORDER BY k',
            'sum of doubles' => 'SELECT {group column} k, {inexact sum} approximate {from} GROUP BY k ORDER BY k',
            'subquery as a field' => 'SELECT s.id, {subquery} v {from} ORDER BY s.id{tie}',
            'subquery as a sort key' => 'SELECT s.id {from} ORDER BY {subquery}{direction}, s.id{tie}{limit}',
            'subquery as a filter' => 'SELECT COUNT(*), SUM(s.id) {from} AND {subquery} {comparison} {number}',
            'EXISTS with LIMIT' => 'SELECT COUNT(*) {from} AND {not}EXISTS (SELECT 1 {correlation} LIMIT 1)',
            'EXISTS with two keys' => 'SELECT COUNT(*), SUM(s.id) {from}
                AND {not}EXISTS (SELECT 1 {correlation} AND {second key})',
            'derived groups' => 'SELECT {derived total} FROM (SELECT {group column} k, {group number} v,
                MAX(s.note) unused {from} GROUP BY k) d',
            'derived rows' => 'SELECT {derived total} FROM (SELECT {number} v {from}) d',
            'derived page' => 'SELECT d.k, d.v FROM (SELECT {group column} k, {group number} v {from} GROUP BY k
                ORDER BY v{direction}, k LIMIT 3 OFFSET 1) d ORDER BY d.k',
            'page of ids' => 'SELECT w.* FROM (SELECT s.id {from} ORDER BY {key}{direction}, s.id LIMIT 2, 5) d
                JOIN wp_sales w ON w.id = d.id ORDER BY w.id',
            'page of groups' => 'SELECT s.customer, STD(0), {group number} v {from} GROUP BY s.customer
                ORDER BY {aggregate}{direction}, s.customer LIMIT 1, 3',
        ],
        'direction' => ['', ' DESC'],
        'limit' => ['', ' LIMIT 5', ' LIMIT 2, 4'],
        'not' => ['', '', 'NOT '],
        'comparison' => ['=', '<>', '<', '<=', '>', '>='],
        'where' => ['1 = 1', '1 = 1', "s.status <> 'open'", '{test}'],
        'literal' => ['0', '0', '1', '2', '3', '-1', '100', '0.0', '2.50', '0.5', '-0.125', '1.00001'],
        'key' => ['{number}', '{number}', '{date}', '{text}'],
        'group column' => ['s.customer', 's.id', '@.status', '@.due'],

        'exact column' => ['@.quantity', '@.units', '@.whole', '@.price', '@.price', '@.rate', '@.share', '@.id'],
        'number leaf' => ['{exact column}', '{exact column}', '{exact column}', '{literal}', '{double column}'],
        'double column' => ['@.half', '@.total', '(@.note + 0)'],
        'number' => [
            '{arithmetic}', '{arithmetic}', '{arithmetic}', '{arithmetic}',
            '%' => '({number} % 3)',
            'DIV' => '({number} DIV 2)',
            'bit operators' => '(@.units & 3 | 4)',
            'CASE with a subject' => "CASE @.status WHEN 'paid' THEN {number} WHEN 'open' THEN {number} END",
            'date parts' => '{date part}',
        ],
        'date part' => ['YEAR({date})', 'WEEK({date}, 3)', 'DATEDIFF({date}, {date})', 'EXTRACT(DAY FROM {date})',
            'TIMESTAMPDIFF(HOUR, {date}, {date})', 'UNIX_TIMESTAMP({date})'],
        'arithmetic' => [
            '+' => '({self} + {self})',
            '-' => '({self} - {self})',
            '*' => '({self} * {self})',
            '/' => '({self} / {self})',
            'hidden decimals of a quotient' => '({self} / {self} * 100000)',
            'unary minus' => '-({self})',
            'ABS' => 'ABS({self})',
            'ROUND' => 'ROUND({self}{decimals})',
            'FLOOR' => 'FLOOR({self})',
            'CEIL' => 'CEIL({self})',
            'CASE' => 'CASE WHEN {self test} THEN {self} ELSE {self} END',
            'CASE without ELSE' => 'CASE WHEN {self test} THEN {self} WHEN {self test} THEN {self} END',
            'IF' => 'IF({self test}, {self}, {self})',
            'COALESCE' => 'COALESCE({self}, {self}, {literal})',
            'IFNULL' => 'IFNULL({self}, {literal})',
            'NULLIF' => 'NULLIF({self}, {self})',
            'GREATEST' => 'GREATEST({self}, {self})',
            'LEAST' => 'LEAST({self}, {self})',
            'truth value' => '({self test})',
        ],
        'decimals' => ['', ', 0', ', 1', ', 2', ', 4'],

        'date column' => ['@.created', '@.created', '@.due', '@.due', '@.shipped', '@.paid',
            'TIMESTAMP' => '@.modified'],
        'date literal' => ["'2024-01-01'", "'2024-02-29 10:30:00'", "'2024-06-01 00:00:00'"],
        'date' => [
            'INTERVAL' => '({date} + INTERVAL 1 MONTH)',
            'DATE_SUB' => 'DATE_SUB({date}, INTERVAL 12 HOUR)',
            'DATE' => 'DATE({date})',
            'choice of dates' => '{date choice}',
        ],
        'date choice' => ['COALESCE({date}, {date})', 'GREATEST({date}, {date})', 'IF({test}, {date}, {date})',
            'NULLIF({date}, {date})'],
        'text' => [
            'DATE_FORMAT' => "DATE_FORMAT({date}, '%x-%v')",
            'CONCAT' => "CONCAT(@.status, '-', {exact column})",
            'choice of texts' => "IF({test}, @.status, 'other')",
            'COALESCE of texts' => "COALESCE(@.status, 'none')",
        ],

        'test leaf' => ['{exact column} {comparison} {literal}', "@.status = 'paid'", '{exact column} IS {not}NULL'],
        'test' => [
            '{number test}', '{number test}', '{number test}', '{number test}',
            'REGEXP' => "@.status {not}REGEXP '^[po]'",
            'date with a literal' => '{date} {comparison} {date literal}',
            'two dates' => '{date} {comparison} {date}',
            'date IS NULL' => '{date} IS {not}NULL',
            'integer equal to a text' => '@.quantity = @.note',
            'computed text' => "{text} {comparison} 'other'",
        ],
        'number test' => [
            'comparison' => '{self} {comparison} {self}',
            'comparison with a literal' => '{self} {comparison} {literal}',
            'comparison with a string' => "{self} {comparison} '2.5'",
            'BETWEEN' => '{self} {not}BETWEEN {literal} AND {literal}',
            'IN' => '{self} {not}IN ({literal}, {literal})',
            'IS NULL' => '{self} IS {not}NULL',
            'number as a test' => '{self}',
            'NOT' => '(NOT ({self test}))',
            'AND' => '({self test} AND {self test})',
            'OR' => '({self test} OR {self test})',
        ],

        'group number' => ['{arithmetic}'],
        'group test' => ['{number test}'],
        'group test leaf' => ['{aggregate} {comparison} {literal}'],
        'aggregate' => [
            'COUNT' => 'COUNT({key})',
            'COUNT(DISTINCT)' => 'COUNT(DISTINCT {key})',
            'MIN' => 'MIN({number})',
            'MAX' => 'MAX({number})',
            'SUM' => 'SUM({summand})',
            'AVG' => 'AVG({summand})',
            'SUM of a column' => 'SUM({exact column})',
            'exact SUM of doubles' => 'SUM(IF({test}, @.half, 0))',
            'SUM of texts' => 'SUM(@.note)',
            'AVG of doubles' => 'AVG(@.half)',
            'conditional aggregate' => '{function}(CASE WHEN {test} THEN {exact column} END)',
        ],
        'function' => ['COUNT', 'SUM', 'MIN', 'MAX', 'AVG'],
        'summand leaf' => ['{exact column}', '{exact column}', '{literal}'],
        'summand' => ['{arithmetic}'],
        'inexact sum' => ['SUM(@.total)', 'AVG(@.total)', 'SUM(@.total * @.quantity)',
            'IFNULL(SUM(CASE WHEN {test} THEN @.total ELSE 0 END), 0)', 'SUM(@.total) - SUM(@.price)'],

        'correlation' => [
            'FROM wp_sale_items x WHERE x.sale_id = s.id',
            "FROM wp_sale_items x WHERE x.sale_id = s.id AND x.status = 'paid'",
            'FROM wp_sales x WHERE s.customer = x.customer',
        ],
        'second key' => ['x.units = s.units', 's.sale_id = x.id', 'x.units = s.quantity'],
        'inner column' => ['x.quantity', 'x.units', 'x.price', 'x.rate', 'x.half', 'x.price * x.quantity',
            'IF(x.units > 1, x.price, 1)'],
        'subquery' => [
            'aggregate subquery' => '(SELECT {function}({inner column}) {correlation})',
            'subquery with a default' => '(SELECT COALESCE({function}({inner column}), {literal}) {correlation})',
            'subquery with LIMIT' => '(SELECT x.sale_id FROM wp_sale_items x WHERE x.sale_id = s.id LIMIT 1)',
            'sorted subquery' => '(SELECT x.price {correlation} AND x.id < 4 ORDER BY x.id{direction} LIMIT 1)',
            'single-row subquery' => '(SELECT {inner column} FROM wp_sale_items x WHERE x.id = s.id)',
            'subquery of dates' => '(SELECT MAX(x.created) {correlation})',
        ],
        'derived total' => ['COUNT(d.v), MIN(d.v), MAX(d.v)', 'COUNT(DISTINCT d.v)', 'MAX(d.v * 2)', 'SUM(d.v > 1)'],
    ];

    private const LEAVES = [
        'number' => 'number leaf',
        'summand' => 'summand leaf',
        'group number' => 'aggregate',
        'date' => 'date column',
        'test' => 'test leaf',
        'group test' => 'group test leaf',
    ];

    /** For each symbol that sets them, the meanings of {self} and {self test}. */
    private const OPERAND_SYMBOLS = [
        'number' => ['number', 'test'],
        'test' => ['number', 'test'],
        'summand' => ['summand', 'test'],
        'group number' => ['group number', 'group test'],
        'group test' => ['group number', 'group test'],
    ];

    /** @var list<string> */
    private array $aliases = [];

    /** @var array<string, string> */
    private array $operators = [];

    public function __construct(private readonly SeededRandom $random)
    {
    }

    /** @return list<string> the name of every operator */
    public static function listOperators(): array
    {
        return array_values(array_filter(array_keys(array_merge(...array_values(self::GRAMMAR))), is_string(...)));
    }

    /** @return array{string, list<string>} a statement, and the names of its operators */
    public function generateStatement(): array
    {
        $join = $this->random->pickOne([null, 'JOIN', 'LEFT JOIN']);
        [$this->aliases, $this->operators] = [$join === null ? ['s'] : ['s', 'i'], []];
        $from = 'FROM wp_sales s' . ($join === null ? '' : " $join wp_sale_items i ON i.sale_id = s.id");
        $template = strtr($this->pickProduction('statement'), [
            '{from}' => "$from WHERE {where}",
            '{tie}' => $join === null ? '' : ', i.id',
        ]);
        return [preg_replace('/\s+/', ' ', $this->expandTemplate($template, 0, [])), array_values($this->operators)];
    }

    private function pickProduction(string $symbol): string
    {
        $key = $this->random->pickOne(array_keys(self::GRAMMAR[$symbol]));
        $this->operators += is_string($key) ? [$key => $key] : [];
        return self::GRAMMAR[$symbol][$key];
    }

    /** @param list<string> $operandSymbols see OPERAND_SYMBOLS */
    private function expandTemplate(string $template, int $depth, array $operandSymbols): string
    {
        return preg_replace_callback('/@|\{([a-z ]+)\}/', fn (array $match): string => match ($match[0]) {
            '@' => $this->random->pickOne($this->aliases),
            '{self}' => $this->expandSymbol($operandSymbols[0], $depth, $operandSymbols),
            '{self test}' => $this->expandSymbol($operandSymbols[1], $depth, $operandSymbols),
            default => $this->expandSymbol($match[1], $depth, $operandSymbols),
        }, $template);
    }

    /** @param list<string> $operandSymbols see OPERAND_SYMBOLS */
    private function expandSymbol(string $symbol, int $depth, array $operandSymbols): string
    {
        $hasLeaf = isset(self::LEAVES[$symbol]);
        $isLeaf = $hasLeaf && $this->random->drawBool([15, 60, 85][$depth] ?? 100);
        return $this->expandTemplate(
            $this->pickProduction($isLeaf ? self::LEAVES[$symbol] : $symbol),
            $depth + (int) ($hasLeaf && !$isLeaf),
            self::OPERAND_SYMBOLS[$symbol] ?? $operandSymbols,
        );
    }
}
