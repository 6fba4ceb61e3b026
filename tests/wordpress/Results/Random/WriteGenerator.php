<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/**
 * Generates random writes for each of PHP's client APIs. Some violate a unique key and fail.
 *
 * A step is the argument of Client::executeWrite(): `client`, `sql`, `values` to bind or null, and the `tables` that it
 * may change.
 */
final class WriteGenerator
{
    private const LITERAL_PATTERN = "/(?<== |, |\\()(?:'([^'\\\\,()]*)'|\\d+(?:\\.\\d+)?)(?=[,)]| [A-Z]|$)/";

    private readonly LiteralGenerator $values;

    /** @param list<Table> $tables */
    public function __construct(private readonly SeededRandom $random, private readonly array $tables)
    {
        $this->values = new LiteralGenerator($random);
    }

    /** @return list<array<string, mixed>> steps that replace the contents of each table with a few rows */
    public function generateRefill(): array
    {
        $steps = [];
        foreach ($this->tables as $table) {
            $columns = array_keys($table->columns);
            $rows = implode(
                ', ',
                array_map(fn () => $this->buildRow($table, $columns), range(1, 2 * LiteralGenerator::ID_COUNT)),
            );
            $insert = "INSERT IGNORE INTO $table->name (" . implode(', ', $columns) . ") VALUES $rows";
            foreach (["DELETE FROM $table->name", $insert] as $sql) {
                $steps[] = ['client' => 'wpdb', 'sql' => $sql, 'values' => null, 'tables' => [$table->name]];
            }
        }
        return $steps;
    }

    /** @return list<array<string, mixed>> the steps of one write, or of one complete transaction */
    public function generateSteps(): array
    {
        $client = $this->random->pickWeighted(['wpdb' => 3, 'mysqli' => 1, 'PDO' => 1]);
        if ($this->random->drawBool(85)) {
            return [$this->generateStep($client, true)];
        }
        $writes = array_map(fn () => $this->generateStep($client, false), range(1, $this->random->drawInt(1, 3)));
        $tables = array_values(array_unique(array_merge(...array_column($writes, 'tables'))));
        $toStep = fn (string $sql): array => [
            'client' => $client,
            'sql' => $sql,
            'values' => null,
            'tables' => $tables,
        ];
        $end = $this->random->pickOne(['COMMIT', 'COMMIT', 'ROLLBACK']);
        return match (
            $this->random->pickWeighted(
                ['plain' => 4, 'autocommit' => 1, 'savepoint' => 1, 'implicit' => 1],
            )
        ) {
            'plain' => [$toStep($this->random->pickOne(['BEGIN', 'START TRANSACTION'])), ...$writes, $toStep($end)],
            'autocommit' => [$toStep('SET autocommit = 0'), ...$writes, $toStep($end), $toStep('SET autocommit = 1')],
            'savepoint' => [
                $toStep('BEGIN'), array_shift($writes), $toStep('SAVEPOINT s'), ...$writes, $toStep('ROLLBACK TO s'),
                $toStep($end),
            ],
            'implicit' => [$toStep('BEGIN'), ...$writes, $toStep('BEGIN'), $toStep('ROLLBACK')],
        };
    }

    private function generateStep(string $client, bool $canTruncate): array
    {
        $table = $this->random->pickOne($this->tables);
        $sql = $canTruncate && $this->random->drawInt(1, 150) === 1
            ? "TRUNCATE {$this->random->pickOne(['', 'TABLE '])}$table->name"
            : $this->{$this->random->pickWeighted([
                'generateInsert' => 6, 'generateUpsert' => 4, 'generateInsertSelect' => 2,
                'generateUpdate' => 10, 'generateDelete' => 3, 'generateJoinedWrite' => 2,
            ])}($table);
        preg_match_all('/\bwp_\w+/', $sql, $names);
        [$sql, $values] = $this->random->drawBool(30) ? $this->parameterizeLiterals($sql) : [$sql, null];
        $tables = array_values(array_unique($names[0]));
        return ['client' => $client, 'sql' => $sql, 'values' => $values, 'tables' => $tables];
    }

    /** Replaces most standalone literals of $sql with parameters. Returns the new SQL and the values to bind. */
    private function parameterizeLiterals(string $sql): array
    {
        $values = [];
        $parameter = function (array $match) use (&$values): string {
            if (!$this->random->drawBool(80)) {
                return $match[0];
            }
            $values[] = $match[0][0] === "'" ? $match[1] : $match[0] + 0;
            return '?';
        };
        $sql = preg_replace_callback(self::LITERAL_PATTERN, $parameter, $sql);
        return [$sql, $values];
    }

    private function generateInsert(Table $table): string
    {
        $verb = $this->random->pickOne(['INSERT INTO', 'INSERT INTO', 'INSERT IGNORE INTO', 'REPLACE INTO']);
        return "$verb $table->name {$this->buildRows($table)}";
    }

    /** The row may conflict with either unique key, and the update may then change that key. */
    private function generateUpsert(Table $table): string
    {
        $column = $this->pickColumn($table);
        $assignment = $this->random->drawBool(50) ? "$column = VALUES($column)" : $this->buildAssignments($table);
        return "INSERT INTO $table->name {$this->buildRows($table)} ON DUPLICATE KEY UPDATE $assignment";
    }

    private function generateInsertSelect(Table $table): string
    {
        $source = $this->random->pickOne($this->tables);
        $columns = $this->pickColumns($table);
        $fields = array_map(function (string $column) use ($table, $source): string {
            $sameKindColumns = $source->getColumnsByKind($table->columns[$column]);
            return $sameKindColumns !== [] && $this->random->drawBool(50)
                ? 's.' . $this->random->pickOne($sameKindColumns)
                : $this->values->pickLiteral($table->columns[$column]);
        }, $columns);
        return "{$this->random->pickOne(['INSERT IGNORE', 'REPLACE'])} INTO $table->name (" . implode(', ', $columns)
            . ')'
            . ' SELECT ' . implode(', ', $fields) . " FROM $source->name s"
            . " WHERE {$this->values->buildCondition($source, 's.')} ORDER BY {$source->formatOrder('s.')} LIMIT 2";
    }

    private function generateUpdate(Table $table): string
    {
        return "UPDATE {$this->random->pickOne(['', 'IGNORE '])}$table->name SET {$this->buildAssignments($table)}"
            . " WHERE {$this->values->buildCondition($table)}"
            . ($this->random->drawBool(20) ? " ORDER BY $table->primary LIMIT 1" : '');
    }

    private function generateDelete(Table $table): string
    {
        return "DELETE FROM $table->name WHERE {$this->values->buildCondition($table)}"
            . ($this->random->drawBool(50) ? " ORDER BY $table->primary LIMIT 2" : '');
    }

    private function generateJoinedWrite(Table $left): string
    {
        $right = $this->random->pickOne(
            array_values(array_filter($this->tables, fn (Table $candidate): bool => $candidate !== $left)),
        );
        $number = fn (Table $table): string => $this->random->pickOne(
            $table->getColumnsByKind('serial', 'id', 'number'),
        );
        $tables = "$left->name a {$this->random->pickOne(['', 'LEFT '])}JOIN $right->name b"
            . " ON a.{$number($left)} = b.{$number($right)}";
        return $this->random->pickOne([
            "UPDATE IGNORE $tables SET {$this->buildAssignments($left, 'a.')}",
            "UPDATE IGNORE $tables SET {$this->buildAssignments($right, 'b.')}",
            "UPDATE IGNORE $tables SET {$this->buildAssignments($left, 'a.')}, {$this->buildAssignments($right, 'b.')}",
            "DELETE {$this->random->pickOne(['a', 'b', 'a, b'])} FROM $tables",
        ]) . " WHERE {$this->values->buildEquality("a.$left->key", $left->columns[$left->key])}";
    }

    private function buildRows(Table $table): string
    {
        $columns = $this->pickColumns($table);
        if ($this->random->drawBool(15)) {
            $assign = fn (string $column): string => "$column = {$this->pickStored($table, $column)}";
            return 'SET ' . implode(', ', array_map($assign, $columns));
        }
        $rows = array_map(
            fn () => $this->buildRow($table, $columns),
            range(1, $this->random->pickOne([1, 1, 1, 2, 3])),
        );
        return '(' . implode(', ', $columns) . ') VALUES ' . implode(', ', $rows);
    }

    /** @param list<string> $columns */
    private function buildRow(Table $table, array $columns): string
    {
        return '(' . implode(', ', array_map(fn (string $column) => $this->pickStored($table, $column), $columns))
            . ')';
    }

    /** @return non-empty-list<string> the columns to assign; the others get their default values */
    private function pickColumns(Table $table): array
    {
        $isIncluded = fn (string $kind): bool => $this->random->drawBool($kind === 'serial' ? 60 : 92);
        return $this->random->pickSome(array_keys(array_filter($table->columns, $isIncluded)) ?: [$table->key], 9, 9);
    }

    private function buildAssignments(Table $table, string $qualifier = ''): string
    {
        $columns = array_unique(
            array_map(fn () => $this->pickColumn($table), range(1, $this->random->pickOne([1, 1, 2]))),
        );
        return implode(', ', array_map(function (string $column) use ($table, $qualifier): string {
            $isIncrement = in_array($column, $table->getColumnsByKind('serial', 'id', 'number'), true)
                && $this->random->drawBool(20);
            return "$qualifier$column = "
                . ($isIncrement ? "$qualifier$column + 1" : $this->pickStored($table, $column));
        }, $columns));
    }

    private function pickStored(Table $table, string $column): string
    {
        return $this->random->drawBool(2) ? 'NULL' : $this->values->pickLiteral($table->columns[$column]);
    }

    private function pickColumn(Table $table): string
    {
        return $this->random->pickOne(array_keys($table->columns));
    }
}
