<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Generates random SELECTs whose results are deterministic except for the order of ties. */
final class StatementGenerator
{
    /**
     * For each alias letter: expressions whose equal values have one canonical text, and then the other expressions.
     */
    private const VALUES = [
        'p' => [
            ['@.post_author', '@.post_parent', '@.post_status', '@.post_date_gmt', 'YEAR(@.post_date_gmt)',
                'DATE(@.post_modified)'],
            ['@.post_title'],
        ],
        'm' => [['@.post_id'], ['@.meta_value', '@.meta_key', '@.meta_value+0', 'FLOOR(@.meta_value)']],
        'l' => [
            ['@.min_price', '@.sales', '@.stock', '@.seen', 'ROUND(@.rating, 0)', '@.max_price - @.min_price'],
            ['@.sku'],
        ],
        'o' => [['@.meta_key', '@.id'], ['@.meta_value', 'CEILING(@.meta_value)']],
        'i' => [['@.meta_key', 'CAST(@.meta_value AS SIGNED)'], ['@.meta_value']],
        't' => [['@.code', '@.weight', '@.element_id'], ['@.kind']],
        'r' => [['@.term_taxonomy_id'], []],
    ];

    /** @var list<string> */
    private array $aliases = [];

    public function __construct(private readonly SeededRandom $random, private readonly ConditionGenerator $conditions)
    {
    }

    /** @return array{string, string, bool} the statement, the statement with a tie-break, and whether it is ordered */
    public function generateStatement(): array
    {
        $this->conditions->isInexact = false;
        $method = $this->random->pickWeighted(
            [
                'generatePageSelect' => 30,
                'generateRowSelect' => 18,
                'generateAggregateSelect' => 22,
                'generateGroupedSelect' => 22,
                'generateDerivedSelect' => 8,
            ],
        );
        return $this->$method($this->generateFrom($method === 'generatePageSelect'));
    }

    private function generateFrom(bool $startsWithPosts): string
    {
        $random = $this->random;
        $letters = $random->pickSome(
            ['m', 'l', 'l', 'o', 'i', 't', 'r', 'p'],
            $startsWithPosts ? 0 : 1,
            $startsWithPosts ? 2 : 3,
        );
        [$from, $where, $this->aliases] = ['', [], []];
        $usesCommaJoins = $random->drawBool(15);
        foreach ($startsWithPosts ? ['p', ...$letters] : $letters as $number => $letter) {
            $alias = in_array($letter, $this->aliases, true) ? "$letter$number" : $letter;
            $table = ConditionGenerator::TABLES[$letter][0] . $random->pickOne([' ', ' AS ']) . $alias;
            $joinConditions = array_filter([$this->conditions->generateKeyFilter($alias)]);
            if ($number > 0) {
                $earlierAlias = $random->pickOne($this->aliases);
                $joinColumn = $earlierAlias[0] === 'p' && $random->drawBool(20)
                    ? "$earlierAlias.post_parent"
                    : ConditionGenerator::getIdColumn($earlierAlias);
                $joinConditions[] = implode(
                    ' = ',
                    $random->pickSome([$joinColumn, ConditionGenerator::getIdColumn($alias)], 2, 2),
                );
            }
            $this->aliases[] = $alias;
            if ($number === 0 || $usesCommaJoins) {
                $from .= ($number === 0 ? '' : ', ') . $table;
                $where = [...$where, ...$joinConditions];
                continue;
            }
            $joinConditions = $random->drawBool(25)
                ? [...$joinConditions, $this->conditions->generateCondition($this->aliases, 1)]
                : $joinConditions;
            $from .= " {$random->pickOne(['JOIN', 'INNER JOIN', 'LEFT JOIN', 'LEFT OUTER JOIN'])} $table ON ";
            $from .= implode(' AND ', $joinConditions);
        }
        if (in_array('r', $this->aliases, true) && !$usesCommaJoins && $random->drawBool(40)) {
            $from .= ' JOIN wp_term_taxonomy x USING (term_taxonomy_id) JOIN wp_terms y USING (term_id)';
            $where[] = "x.taxonomy = 'category'";
        }
        for ($remaining = $random->pickOne([0, 1, 1, 1, 2]); $remaining > 0; $remaining--) {
            $where[] = $this->conditions->generateCondition($this->aliases);
        }
        return "FROM $from" . ($where === [] ? '' : ' WHERE ' . implode(' AND ', $where));
    }

    /** Which of two equal but distinct strings the server returns depends on its plan, which narrowing changes. */
    private function pickValue(): string
    {
        $alias = $this->random->pickOne($this->aliases);
        [$canonical, $nonCanonical] = self::VALUES[$alias[0]];
        return str_replace(
            '@',
            $alias,
            $this->random->pickOne($this->conditions->isInexact ? $canonical : [...$canonical, ...$nonCanonical])
        );
    }

    private function pickCanonicalValue(): string
    {
        $alias = $this->random->pickOne($this->aliases);
        return str_replace('@', $alias, $this->random->pickOne(self::VALUES[$alias[0]][0]));
    }

    private function pickLimit(): string
    {
        return $this->random->pickOne(['', ' LIMIT 5', ' LIMIT 3, 10', ' LIMIT 20 OFFSET 1', ' LIMIT 1', ' LIMIT 0']);
    }

    private function generatePageSelect(string $from): array
    {
        $random = $this->random;
        $fields = $random->pickOne(['p.ID', 'p.ID', 'p.*', 'p.ID AS id, p.post_parent parent', 'p.ID, p.post_content']);
        [$distinct, $group] = $random->pickOne([['', ''], ['', ' GROUP BY p.ID'], ['', ' GROUP BY p.ID'],
            ['DISTINCT ', '']]);
        $keys = ['p.post_date_gmt', 'p.post_title', 'p.menu_order', 'p.post_modified', 'MONTH(p.post_modified)'];
        $keys = in_array('l', $this->aliases, true) && !str_contains($from, 'post_parent')
            ? [...$keys, 'l.min_price'] : $keys;
        $order = implode(
            ', ',
            array_map(fn ($key) => $key . $random->pickOne(['', ' DESC']), $random->pickSome($keys, 1, 2)),
        );
        $tieBreak = preg_match('/(_gmt|_modified) DESC$/', $order) ? ', p.ID DESC' : ', p.ID';
        $head = 'SELECT ' . $random->pickOne(['', 'SQL_CALC_FOUND_ROWS '])
            . "$distinct$fields $from$group ORDER BY $order";
        $limit = $this->pickLimit() ?: ' LIMIT 1000000';
        return ["$head$limit", "$head$tieBreak$limit", true];
    }

    private function generateRowSelect(string $from): array
    {
        $distinct = $this->random->drawBool(40);
        $fields = array_map(fn () => $distinct
            ? $this->pickCanonicalValue() : $this->pickValue(), range(0, $this->random->drawInt(0, 2)));
        $sql = 'SELECT ' . ($distinct ? 'DISTINCT ' : '') . implode(', ', $fields) . " $from";
        if ($distinct && $this->random->drawBool(70)) {
            $sql .= ' ORDER BY ' . implode(' DESC, ', range(count($fields), 1)) . $this->pickLimit();
            return [$sql, $sql, true];
        }
        $sql .= $this->random->drawBool(70) ? ' ORDER BY 1' : '';
        return [$sql, $sql, false];
    }

    private function generateAggregate(bool $isCanonical): string
    {
        $random = $this->random;
        $predicate = fn (): string => $this->conditions->generateCondition($this->aliases, 0);
        $summed = in_array('l', $this->aliases, true) ? ['l.min_price', 'l.sales', 'l.rating'] : [];
        $summed = in_array('i', $this->aliases, true) ? [...$summed, 'CAST(i.meta_value AS DECIMAL(12,1))'] : $summed;
        $value = fn (): string => $isCanonical ? $this->pickCanonicalValue() : $this->pickValue();
        return $random->pickOne([
            fn () => $random->pickOne(['COUNT(*)', 'count( 1 )']),
            fn () => "COUNT({$value()})",
            fn ()
                => "COUNT(DISTINCT {$random->pickOne([$value(), ConditionGenerator::getIdColumn($this->aliases[0])])})",
            fn () => "MIN({$value()})",
            fn () => "MAX({$value()})",
            fn ()
                => 'SUM('
                    . $random->pickOne([...$summed, ...$summed, ConditionGenerator::getIdColumn($this->aliases[0])])
                    . ')',
            fn () => $random->pickOne(
                ["COUNT(NULLIF({$predicate()}, false))", "SUM(CASE WHEN {$predicate()} THEN 1 ELSE 0 END)"],
            ),
        ])();
    }

    private function generateAggregateSelect(string $from): array
    {
        $random = $this->random;
        $fields = array_map(fn ($n)
            => $this->generateAggregate($n > 0) . $random->pickOne(['', " AS total$n"]), range(
                1,
                $random->drawInt(1, 3),
            ));
        // Multiples of 0.5 sum exactly in any order.
        $fields = match (true) {
            in_array('i', $this->aliases, true) && $random->drawBool(40) => ['SUM(i.meta_value)', 'AVG(i.item_id)'],
            $random->drawBool(40) => ["{$random->pickOne(['MIN', 'MAX'])}({$this->pickValue()})"],
            default => $fields,
        };
        $sql = 'SELECT ' . implode(', ', $fields) . " $from";
        return [$sql, $sql, true];
    }

    private function generateGroupedSelect(string $from): array
    {
        $random = $this->random;
        $aggregate = $this->generateAggregate(true);
        $second = $random->drawBool(25) ? ", {$this->pickCanonicalValue()}" : '';
        $key = $this->conditions->isInexact || !str_starts_with($aggregate, 'COUNT(*')
            ? $this->pickCanonicalValue() : $this->pickValue();
        $sql = "SELECT $key AS k, $aggregate n$second $from GROUP BY {$random->pickOne(['k', '1', $key])}$second";
        $sql .= $random->pickOne(['', '', ' HAVING COUNT(*) > 1']);
        $sql .= " ORDER BY {$random->pickOne(['k', 'k DESC', 'n DESC, k'])}$second{$this->pickLimit()}";
        return [$sql, $sql, true];
    }

    private function generateDerivedSelect(string $from): array
    {
        $id = ConditionGenerator::getIdColumn($this->aliases[0]);
        $inner = "(SELECT $id AS id, COUNT(*) AS n, MAX({$this->pickCanonicalValue()}) top $from GROUP BY $id) d";
        $sql = $this->random->pickOne([
            "SELECT COUNT(*), MAX(d.n), COUNT(top) FROM $inner WHERE n >= 1",
            "SELECT q.ID, d.n FROM wp_posts q JOIN $inner ON d.id = q.ID ORDER BY d.n DESC, q.ID LIMIT 7",
            "SELECT q.post_status, COUNT(d.id) FROM wp_posts q LEFT JOIN $inner ON d.id = q.ID GROUP BY 1 ORDER BY 1",
            "SELECT n, COUNT(DISTINCT top) FROM $inner GROUP BY n ORDER BY n",
        ]);
        return [$sql, $sql, true];
    }
}
