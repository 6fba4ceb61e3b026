<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Support;

use Closure;

/** `query` filters for another process that reformat a statement without changing its meaning. */
final class SqlFormatters
{
    /** @return array<string, array{Closure}> */
    public static function getAll(): array
    {
        // Skips string literals, and the names of tables and aliases, which are case-sensitive.
        $wordPattern = "/'(?:[^'\\\\]|\\\\.)*'(*SKIP)(*FAIL)|\\b(?!wp_|mt\\d|(?:t|tt|tr)\\b)\\w+/";
        // No white space is allowed between CAST or COUNT and its parenthesis.
        $separatorPattern = "/(?:'(?:[^'\\\\]|\\\\.)*'|(?:CAST|COUNT)\\()(*SKIP)(*FAIL)|\\s+|(?=[(),])|(?<=-)(?=\\d)/";
        return array_map(static fn (Closure $filter): array => [$filter], [
            'a comment after' => fn ($sql) => "$sql /* from /shop/ */",
            'keywords in a comment before' => fn ($sql) => "/* UNION; JOIN wp_postmeta FOUND_ROWS() */$sql",
            'line comments' => fn ($sql) => "-- it's; DELETE\n# FROM\n$sql -- UNION; é",
            'a long comment' => fn ($sql) => '/* ' . str_repeat('trace ', 400) . "*/ $sql",
            'a semicolon' => fn ($sql) => "$sql ;\n",
            'a comment after a semicolon' => fn ($sql) => "$sql; /* end */",
            'lower case' => fn ($sql) => preg_replace_callback($wordPattern, fn ($word) => strtolower($word[0]), $sql),
            // WordPress reads its options and terms by their columns' names.
            'upper case' => fn ($sql) => preg_match('/wp_postmeta|FOUND_ROWS/', $sql)
                ? preg_replace_callback($wordPattern, fn ($word) => strtoupper($word[0]), $sql)
                : $sql,
            'white space' => fn ($sql) => preg_replace($separatorPattern, "\r\n\t", $sql),
            'comments for white space' => fn ($sql) => preg_replace($separatorPattern, '/*;*/', $sql),
            'line comments for white space' => fn ($sql) => preg_replace($separatorPattern, "#;\n", $sql),
        ]);
    }
}
