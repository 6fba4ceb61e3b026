<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Generates SQL literals and conditions. There are few values, so that statements overlap, but many forms of each. */
final class LiteralGenerator
{
    public const ID_COUNT = 8;

    /** The last name has the full length of `session_key`, so a longer string is truncated to it. */
    public const NAMES = ['alpha', 'beta', 'strasse', '_transient_a', '1', '0123456789abcdef0123456789abcdea'];
    public const CLASSES = ['yes', 'page', 'category'];

    public function __construct(private readonly SeededRandom $random)
    {
    }

    /** Returns a literal to compare with or assign to a column of $kind. */
    public function pickLiteral(string $kind): string
    {
        return match ($kind) {
            'serial' => $this->formatId(
                $this->random->drawInt(1, $this->random->drawBool(75) ? self::ID_COUNT : 4 * self::ID_COUNT),
            ),
            'id' => $this->formatId($this->random->drawInt(1, self::ID_COUNT)),
            'name' => $this->formatText($this->random->pickOne(self::NAMES)),
            'class' => $this->formatText($this->random->pickOne(self::CLASSES)),
            'number' => (string) $this->random->drawInt(0, 6),
            'date' => "'2020-01-0{$this->random->drawInt(1, 4)}'",
            'text' => $this->random->drawBool(10)
                ? $this->random->pickOne(['NULL', "''"])
                : "'v{$this->random->drawInt(1, 999)}'",
        };
    }

    /** @param string $qualifier a table name or alias, including the dot */
    public function buildCondition(Table $table, string $qualifier = '', int $depth = 0): string
    {
        $inner = fn (): string => $this->buildCondition($table, $qualifier, $depth + 1);
        $equalityOn = fn (string $column): string => $this->buildEquality(
            "$qualifier$column",
            $table->columns[$column],
        );
        $column = $this->random->pickOne(array_keys($table->columns));
        $value = fn (): string => $this->pickLiteral($table->columns[$column]);
        $simple = ['key' => 10, 'class' => 4, 'other' => 3, 'range' => 2, 'pattern' => 1,
            'prefix' => $table->columns[$table->key] === 'name' ? 6 : 0];
        return match ($this->random->pickWeighted($simple + ($depth < 2 ? ['and' => 5, 'or' => 2, 'not' => 1] : []))) {
            'key' => $equalityOn($table->key),
            'class' => $equalityOn($table->class),
            'other' => $equalityOn($column),
            'range' => $qualifier . $column . $this->random->pickOne([
                " < {$value()}", " >= {$value()}", " <> {$value()}", " BETWEEN {$value()} AND {$value()}",
                " NOT IN ({$value()}, {$value()})",
            ]),
            'pattern' => $qualifier . $column . $this->random->pickOne([" LIKE '%a%'", " LIKE 'v1%'", ' IS NULL']),
            'prefix' => $this->buildPrefixComparison($qualifier . $table->key),
            'and' => "{$inner()} AND {$inner()}",
            'or' => sprintf($this->random->pickOne(['%s OR %s', '(%s OR %s)', '(%s) XOR (%s)']), $inner(), $inner()),
            'not' => sprintf($this->random->pickOne(['NOT (%s)', '(%s) = 0', '(%s) IS NOT TRUE']), $inner()),
        };
    }

    public function buildEquality(string $column, string $kind): string
    {
        $literalList = fn (): string => implode(', ', array_map(fn () => $this->pickLiteral($kind), range(0, 2)));
        // Auto-increment inserts reach these ids one by one.
        $futureIds = fn (): string => $kind === 'serial'
            ? implode(',', range(self::ID_COUNT, 12 * self::ID_COUNT))
            : $literalList();
        return match ($this->random->pickWeighted(['=' => 12, 'in' => 4, 'ahead' => 1, 'turned' => 1, '<=>' => 1])) {
            '=' => "$column = {$this->pickLiteral($kind)}",
            'in' => "$column IN ({$literalList()})",
            'ahead' => "$column IN ({$futureIds()})",
            'turned' => "{$this->pickLiteral($kind)} = $column",
            '<=>' => "$column <=> {$this->pickLiteral($kind)}",
        };
    }

    private function buildPrefixComparison(string $column): string
    {
        $name = $this->random->pickOne(self::NAMES);
        $length = $this->random->drawInt(1, strlen($name));
        $prefix = substr($name, 0, $length);
        $pattern = addcslashes($this->random->drawBool(25) ? strtoupper($prefix) : $prefix, '_');
        return $column . $this->random->pickOne([
            " LIKE '$pattern%'", " LIKE '$pattern%'", " LIKE '" . addslashes($pattern) . "%'", " LIKE '$prefix%'",
            " LIKE '_$pattern%'", " LIKE '$pattern %'", " LIKE '|$prefix%' ESCAPE '|'", " NOT LIKE '$pattern%'",
            " = CONCAT('$prefix', SUBSTRING($column, " . ($length + 1) . '))',
        ]);
    }

    private function formatId(int $id): string
    {
        $previousId = $id - 1;
        return $this->random->drawBool(70) ? $this->random->pickOne(["$id", "$id", "'$id'"]) : $this->random->pickOne([
            "'0$id'", "0$id", "$id.0", "'$id.0'", "{$id}e0", "'$id '", "' $id'", "'{$id}x'", "+$id", "($id)",
            "$previousId + 1", "$previousId.6", "'$previousId.6'", sprintf('0x%02x', $id), "\"$id\"", 'TRUE', '0',
        ]);
    }

    private function formatText(string $text): string
    {
        return $this->random->drawBool(65) ? "'$text'" : $this->random->pickOne([
            "'" . strtoupper($text) . "'",
            "'" . ucfirst($text) . "  '",
            "'$text '",
            "'" . strtr($text, ['a' => 'á', 'e' => 'É']) . "'",
            "'" . strtr($text, ['ss' => 'ß', 'a' => 'ａ', '1' => '¹']) . "'",
            "'$text\u{200B}'",
            "'\x01$text'",
            "'{$text}xyz'",
            "'$text[0]' '" . substr($text, 1) . "'",
            "'" . strtr($text, ['a' => '\\a', 'y' => '\\y']) . "'",
            "\"$text\"",
            "_utf8mb4'$text'",
            "CONCAT('$text', '')",
            '0x' . bin2hex($text),
            $this->random->pickOne(['0', '1', '01', '1.0']),
        ]);
    }
}
