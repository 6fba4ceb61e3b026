<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Random\Randomizer;

/**
 * One random write to wp_postmeta that both MySQL and MariaDB accept, in a random spelling.
 *
 * The generate methods return templates: a space wherever whitespace or a comment is allowed, keywords in upper case,
 * identifiers in <angle brackets> and constants in {braces}.
 */
final class RandomWrite
{
    public const KEYS = ['_stock', '_price', 'colour'];

    public readonly string $sql;

    /** @var list<int|string> */
    public array $parameters = [];

    /** @var list<int>|null the only posts that the write may invalidate; null if it may invalidate the table */
    public ?array $affectedPostIds = [];

    /** The qualifier of the target's columns, with its dot. */
    private string $columnQualifier = '';

    /**
     * @param list<int> $postIds
     * @param non-empty-list<int> $metaIds
     */
    public function __construct(
        private readonly Randomizer $random,
        private readonly string $database,
        private readonly array $postIds,
        private readonly array $metaIds,
        private bool $shouldBindParameters,
    ) {
        $generatorMethod = $this->pickRandom(
            'generateUpdate',
            'generateUpdate',
            'generateKeyUpdate',
            'generateDelete',
            'generateJoinedWrite',
            'generateInsert',
            'generateInsert',
            'generateDuplicateKeyInsert',
        );
        $this->sql = $this->renderTemplate($this->$generatorMethod());
    }

    private function generateUpdate(): string
    {
        $modifier = $this->pickRandom('', 'LOW_PRIORITY ', 'IGNORE ');
        return "UPDATE $modifier{$this->generateAliasedTable()}"
            . " SET {$this->generateColumnName('meta_value')} = {$this->generateMetaValue()}"
            . " WHERE {$this->generateCondition()}";
    }

    private function generateKeyUpdate(): string
    {
        $table = $this->generateAliasedTable();
        $assignment = $this->pickRandom(
            fn () => "{$this->generateColumnName('post_id')} = {$this->generatePostId()}",
            fn () => "{$this->generateColumnName('meta_key')} = {$this->generateMetaKey()}",
            fn () => "{$this->generateColumnName('meta_key')} = {$this->generateMetaKey()}"
                . " , {$this->generateColumnName('post_id')} = {$this->generatePostId()}",
            fn () => $this->markTableWide("{$this->generateColumnName('post_id')} = {$this->generatePostId()} + 1"),
        )();
        return "UPDATE $table SET $assignment WHERE {$this->generateCondition()}";
    }

    private function generateDelete(): string
    {
        return "DELETE {$this->pickRandom('', 'QUICK ')}FROM {$this->generateTableName()}"
            . " WHERE {$this->generateCondition()}"
            . $this->pickRandom('', ' LIMIT 1', ' ORDER BY <meta_id> DESC LIMIT 2');
    }

    private function generateJoinedWrite(): string
    {
        $this->columnQualifier = '<m>.';
        $tables = $this->pickRandom(
            "<wp_posts> <p> JOIN {$this->generateTableName()} <m> ON <m>.<post_id> = <p>.<ID>",
            "{$this->generateTableName()} AS <m> LEFT JOIN <wp_postmeta> <o>"
                . " ON <o>.<post_id> = {$this->pickRandom(...$this->postIds)}",
            "( SELECT 1 AS <post_id> ) <d> , {$this->generateTableName()} <m>",
        );
        $statementPrefix = $this->pickRandom(
            "DELETE <m> FROM $tables",
            "DELETE FROM <m> USING $tables",
            "UPDATE $tables SET <m>.<meta_value> = {$this->generateMetaValue()}",
        );
        return "$statementPrefix WHERE {$this->generateCondition()}";
    }

    private function generateInsert(): string
    {
        $row = fn (): string => "{$this->generatePostId()} , {$this->generateMetaKey()} , {$this->generateMetaValue()}";
        $columns = '( <post_id> , <meta_key> , <meta_value> )';
        $rows = $this->pickRandom(
            fn () => "$columns VALUES ( {$row()} ) , ( {$row()} )",
            fn () => "VALUES ( NULL , {$row()} )",
            fn () => "SET <meta_key> = {$this->generateMetaKey()} , <post_id> = {$this->generatePostId()}"
                . " , <meta_value> = {$this->generateMetaValue()}",
            fn () => "$columns SELECT {$row()} FROM DUAL WHERE ( SELECT COUNT(*) FROM <wp_postmeta> ) > 0",
            function () use ($columns, $row) {
                // MySQL finds no common collation for some parameters in a UNION.
                $this->shouldBindParameters = false;
                return $this->markTableWide("$columns SELECT {$row()} UNION SELECT {$row()}");
            },
            fn () => $this->markTableWide(
                "$columns SELECT <ID> , {$this->generateMetaKey()} , {$this->generateMetaValue()} FROM <wp_posts>",
            ),
        )();
        return "{$this->pickRandom('INSERT INTO', 'INSERT IGNORE', 'REPLACE INTO')} {$this->generateTableName()} $rows";
    }

    /** Generates an insert of a row whose meta_id already exists, most likely for another post. */
    private function generateDuplicateKeyInsert(): string
    {
        $row = "{$this->generateTableName()} VALUES ( {$this->generateMetaId()} , {$this->generatePostId()}"
            . " , {$this->generateMetaKey()} , {$this->generateMetaValue()} )";
        return $this->markTableWide($this->pickRandom(
            "REPLACE $row",
            "INSERT $row ON DUPLICATE KEY UPDATE <meta_value> = {$this->generateMetaValue()}",
            "INSERT $row ON DUPLICATE KEY UPDATE <meta_key> = {$this->generateMetaKey()}",
            "INSERT $row ON DUPLICATE KEY UPDATE <post_id> = {$this->generatePostId()}",
        ));
    }

    private function generateCondition(int $depth = 0): string
    {
        [$postIdColumn, $keyColumn] = [$this->generateColumnName('post_id'), $this->generateColumnName('meta_key')];
        $simple = [
            fn () => "$postIdColumn {$this->pickRandom('=', '<=>')} {$this->generatePostId()}",
            fn () => "{$this->generatePostId()} = $postIdColumn",
            fn () => "$postIdColumn IN ( {$this->generatePostId()} , {$this->generatePostId()} )",
        ];
        $inner = fn (): string => $this->generateCondition($depth + 1);
        $compound = [
            fn () => "( {$inner()} ) AND $keyColumn = {$this->generateMetaKey()}",
            fn () => "1 BETWEEN 0 AND 2 AND ( {$inner()} )",
            fn () => "{$inner()} OR {$inner()}",
            fn () => $this->markTableWide($this->generateUnconstrainedCondition($inner())),
        ];
        return $this->pickRandom(...$simple, ...($depth < 2 ? [...$compound, ...$compound] : []))();
    }

    /** Generates a condition that contains $inner or resembles a key constraint, but matches other rows. */
    private function generateUnconstrainedCondition(string $inner): string
    {
        [$postIdColumn, $keyColumn] = [$this->generateColumnName('post_id'), $this->generateColumnName('meta_key')];
        return $this->pickRandom(
            "( NOT $inner )",
            "( $inner ) = 0",
            "$inner XOR 1",
            "$inner || $keyColumn = {$this->generateMetaKey()}",
            "0 BETWEEN 0 AND $inner",
            "CASE WHEN 1 AND $inner AND 1 THEN 0 ELSE 1 END",
            "$postIdColumn = {$this->generatePostId()} + 1",
            "$postIdColumn = {$this->generatePostId()} IS FALSE",
            "$inner /*!50000~OR~1~*/",
            "$inner /*!80000~OR~1~*/ /*M!100100~OR~1~*/",
            "$keyColumn = {$this->generateMetaKey()}",
            "$keyColumn = 'COLOUR~'",
            "$keyColumn = '_st' 'ock'",
            "{$this->generateColumnName('meta_id')} IN ( {$this->generateMetaId()} , {$this->generateMetaId()} )",
        );
    }

    /** Records that the write may invalidate any post, and returns $template unchanged. */
    private function markTableWide(string $template): string
    {
        $this->affectedPostIds = null;
        return $template;
    }

    private function generateTableName(): string
    {
        return $this->pickRandom('<wp_postmeta>', "<$this->database>.<wp_postmeta>");
    }

    private function generateAliasedTable(): string
    {
        $this->columnQualifier = $this->pickRandom('', '<wp_postmeta>.', '<m>.');
        return $this->generateTableName()
            . ($this->columnQualifier === '<m>.' ? $this->pickRandom(' <m>', ' AS <m>') : '');
    }

    private function generateColumnName(string $name): string
    {
        return "$this->columnQualifier<{$this->pickRandom($name, strtoupper($name))}>";
    }

    private function generatePostId(): string
    {
        $id = $this->pickRandom(...$this->postIds);
        if ($this->affectedPostIds !== null) {
            $this->affectedPostIds[] = $id;
        }
        return '{' . $id . '}';
    }

    private function generateMetaId(): string
    {
        return '{' . $this->pickRandom(...$this->metaIds) . '}';
    }

    private function generateMetaKey(): string
    {
        return '{' . $this->pickRandom(...self::KEYS) . '}';
    }

    private function generateMetaValue(): string
    {
        $sqlLikeSuffix = $this->pickRandom('', "' WHERE post_id = 1 -- ", '\\', '"); /*', ', post_id = 1', 'é#');
        return '{v' . $this->random->getInt(0, 999_999) . $sqlLikeSuffix . '}';
    }

    private function renderTemplate(string $template): string
    {
        $renderToken = fn (array $match): string => match ($match[0][0]) {
            '{' => $this->renderConstant(substr($match[0], 1, -1)),
            '<' => sprintf($this->pickRandom('%s', '`%s`'), substr($match[0], 1, -1)),
            '~' => ' ',
            ' ' => $this->pickRandom(' ', ' ', ' ', ' ', "\n\t", '/**/', " /* ' ; */ ", " -- OR 1\n", " # \"\n"),
            '/' => strtr($match[0], '~', ' '),
            default => $this->pickRandom($match[0], strtolower($match[0])),
        };
        return preg_replace_callback('#\{.*?\}|<\w+>|/\*.*?\*/|[ ~]|[A-Z_]{2,}#', $renderToken, $template);
    }

    private function renderConstant(string $value): string
    {
        $isNumeric = ctype_digit($value) && $this->pickRandom(true, false);
        if ($this->shouldBindParameters && $this->pickRandom(true, true, false)) {
            $this->parameters[] = $isNumeric ? (int) $value : $value;
            return '?';
        }
        return $isNumeric ? $value : "'" . strtr($value, ['\\' => '\\\\', "'" => $this->pickRandom("''", "\\'")]) . "'";
    }

    private function pickRandom(mixed ...$choices): mixed
    {
        return $choices[$this->random->getInt(0, count($choices) - 1)];
    }
}
