<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Generates deterministic random SELECTs: each has a total order, or has no LIMIT and is compared unordered. */
final class SelectGenerator
{
    private readonly LiteralGenerator $values;

    /** @param list<Table> $tables */
    public function __construct(private readonly SeededRandom $random, private readonly array $tables)
    {
        $this->values = new LiteralGenerator($random);
    }

    /** @return list<string> $size distinct SELECTs */
    public function generatePool(int $size): array
    {
        for ($pool = []; count($pool) < $size;) {
            $method = $this->random->pickWeighted([
                'generateLookup' => 5, 'generateScan' => 8, 'generatePage' => 2, 'generateAggregate' => 2,
                'generateJoin' => 5, 'generateNested' => 3, 'generateWithClock' => 3,
            ]);
            $pool[$this->$method($this->random->pickOne($this->tables))] = true;
        }
        return array_keys($pool);
    }

    private function generateLookup(Table $table): string
    {
        $kind = $table->columns[$table->key];
        $select = "SELECT {$this->pickFields($table)} FROM $table->name WHERE "
            . $this->values->buildEquality($table->key, $kind);
        return $select . $this->random->pickOne(['', " ORDER BY $table->primary LIMIT 1"]);
    }

    private function generateScan(Table $table): string
    {
        [$from, $qualifier] = $this->random->pickOne([
            [$table->name, ''], ["`$table->name`", "$table->name."], ["$table->name AS t", 't.'],
        ]);
        $where = $this->random->drawBool(95) ? " WHERE {$this->values->buildCondition($table, $qualifier)}" : '';
        $order = $this->random->drawBool(50) ? $this->pickOrderBy($table, $qualifier) : '';
        return "SELECT {$this->pickFields($table, $qualifier)} FROM $from$where$order";
    }

    private function generatePage(Table $table): string
    {
        return "SELECT {$this->random->pickOne(['', 'SQL_CALC_FOUND_ROWS ', 'SQL_CALC_FOUND_ROWS '])}"
            . "{$this->pickFields($table)}"
            . " FROM $table->name WHERE {$this->values->buildCondition($table)}"
            . "{$this->pickOrderBy($table)} {$this->pickLimit()}";
    }

    private function generateAggregate(Table $table): string
    {
        $number = $this->pickNumeric($table);
        $from = "FROM $table->name WHERE {$this->values->buildCondition($table)}";
        return $this->random->pickOne([
            "SELECT COUNT(*) $from",
            "SELECT MAX($number), SUM($number), AVG($number) $from",
            "SELECT COUNT(DISTINCT $table->class) $from",
            "SELECT COUNT(*) AS n, MIN($number) $from GROUP BY $table->class HAVING n > 1",
            "SELECT GROUP_CONCAT({$this->pickColumn($table)} ORDER BY $table->primary) $from",
            "SELECT DISTINCT $number $from",
        ]);
    }

    private function generateJoin(Table $left): string
    {
        $right = $this->random->pickOne($this->tables);
        $joinCondition = "a.{$this->pickNumeric($left)} = b.{$this->pickNumeric($right)}";
        $where = $this->random->pickOne([
            $this->values->buildCondition($left, 'a.'),
            $this->values->buildCondition($right, 'b.'),
            "({$this->values->buildCondition($left, 'a.')}) AND ({$this->values->buildCondition($right, 'b.')})",
        ]);
        $on = $this->random->drawBool(35) ? " AND {$this->values->buildCondition(...$this->random->pickOne([
            [$left, 'a.'], [$right, 'b.'],
        ]))}" : '';
        $kind = $this->random->pickOne(['JOIN', 'INNER JOIN', 'LEFT JOIN', 'LEFT JOIN', 'RIGHT JOIN', ',']);
        $from = $kind === ','
            ? "$left->name a, $right->name b WHERE $joinCondition AND ($where)"
            : "$left->name a $kind $right->name b ON $joinCondition$on WHERE $where";
        $fields = $this->random->pickOne([
            $this->pickFields($left, 'a.'), $this->pickFields($right, 'b.'), '*',
            "{$this->pickFields($left, 'a.')}, {$this->pickFields($right, 'b.')}",
        ]);
        $order = " ORDER BY {$left->formatOrder('a.')}, {$right->formatOrder('b.')}";
        return "SELECT $fields FROM $from" . $this->random->pickOne(['', $order, "$order {$this->pickLimit()}"]);
    }

    private function generateNested(Table $outer): string
    {
        $inner = $this->random->pickOne($this->tables);
        [$a, $b] = ["a.{$this->pickNumeric($outer)}", "b.{$this->pickNumeric($inner)}"];
        $rows = "FROM $inner->name b WHERE ({$this->values->buildCondition($inner, 'b.')})";
        $from = "FROM $outer->name a WHERE ({$this->values->buildCondition($outer, 'a.')})";
        $fields = $this->pickFields($outer, 'a.');
        $not = $this->random->pickOne(['', 'NOT ']);
        return $this->random->pickOne([
            "SELECT $fields $from AND $a {$not}IN (SELECT $b $rows)",
            "SELECT $fields $from AND {$not}EXISTS (SELECT 1 $rows AND $b = $a)",
            "SELECT $fields, (SELECT COUNT(*) $rows AND $b = $a) AS n $from",
            "SELECT $fields $from OR $a = (SELECT MAX($b) $rows)",
            "SELECT $fields FROM (SELECT * FROM $outer->name WHERE {$this->values->buildCondition($outer)}) a",
            "SELECT $a $from UNION {$this->random->pickOne(['', 'ALL '])}SELECT $b $rows",
        ]);
    }

    /** The clock conjunct depends on the rows, but not on the time at which the test runs. */
    private function generateWithClock(Table $left): string
    {
        $right = $this->random->pickOne($this->tables);
        $kind = $this->random->pickOne([null, null, 'JOIN', 'LEFT JOIN', 'LEFT JOIN', 'RIGHT JOIN']);
        $from = "$left->name a";
        $conjuncts = [$this->values->buildEquality("a.$left->key", $left->columns[$left->key])];
        if ($kind !== null) {
            $from .= " $kind $right->name b ON a.{$this->pickNumeric($left)} = b.{$this->pickNumeric($right)}";
            $conjuncts[] = $this->random->pickOne([
                $this->values->buildCondition($right, 'b.'), "b.{$this->pickNumeric($right)} IS NULL",
            ]);
        }
        $number = "a.{$this->pickNumeric($left)}";
        $conjuncts[] = $this->values->buildCondition($left, 'a.');
        $conjuncts = $this->random->pickSome($conjuncts, 1, 3);
        array_splice($conjuncts, $this->random->drawInt(0, count($conjuncts)), 0, $this->random->pickOne([
            "$number < UNIX_TIMESTAMP()", "$number BETWEEN 2 AND YEAR(CURRENT_DATE)",
            "NOT ($number = 1 AND NOW() - INTERVAL 5 MINUTE > '2020-01-01')", "($number > 3 OR CURDATE() IS NULL)",
        ]));
        $fields = $this->random->pickOne([$this->pickFields($left, 'a.'), "COALESCE(SUM($number), 0)", 'COUNT(*) n']);
        return "SELECT $fields FROM $from WHERE " . implode(' AND ', $conjuncts);
    }

    private function pickFields(Table $table, string $qualifier = ''): string
    {
        $columns = $this->random->pickSome(array_keys($table->columns), 1, 3);
        return match ($this->random->pickWeighted(['all' => 4, 'some' => 4, 'keyed' => 4, 'computed' => 1])) {
            'all' => "$qualifier*",
            'some' => $qualifier . implode(", $qualifier", $columns),
            'keyed' => $qualifier . implode(", $qualifier", array_unique([$table->key, ...$columns])),
            'computed' => "$qualifier$table->key, " . $this->random->pickOne([
                "LENGTH($qualifier$columns[0])", "$qualifier{$this->pickNumeric($table)} * 1.5",
                "$qualifier$columns[0] AS other",
            ]),
        };
    }

    private function pickOrderBy(Table $table, string $qualifier = ''): string
    {
        $first = $this->random->drawBool(50) ? "$qualifier{$this->pickColumn($table)} DESC, " : '';
        return " ORDER BY $first" . $table->formatOrder($qualifier, $this->random->pickOne(['', ' DESC']));
    }

    private function pickLimit(): string
    {
        return 'LIMIT ' . $this->random->pickOne(['1', '0, 2', '1, 2', '3 OFFSET 1']);
    }

    private function pickColumn(Table $table): string
    {
        return $this->random->pickOne(array_keys($table->columns));
    }

    private function pickNumeric(Table $table): string
    {
        return $this->random->pickOne($table->getColumnsByKind('serial', 'id', 'number'));
    }
}
