<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

/** Edge-case meta rows, both realistic and malformed. Each row is [key, raw value]. */
final class EdgeCaseMeta
{
    /** @return array<string, list<array{?string, ?string}>> */
    public static function getRowsByCategory(): array
    {
        return [
            'no rows' => [],
            'several rows a key' => [['b', '3'], ['a', '2'], ['b', '1'], ['a', '2'], ['c', ''], ['b', '2']],
            'empty and falsy values' => self::makeRowsFromValues('', '0', '0.0', ' ', 'false', 'null'),
            'NULL values' => [['only', null], ['first', null], ['first', 'x'], ['last', 'x'], ['last', null]],
            'binary and multibyte values' => self::makeRowsFromValues(
                "\0",
                "a\0b",
                "\x01\x1a\x7f\r\n",
                '😀 café',
                '\\\'"%_',
            ),
            'numeric values' => self::makeRowsFromValues(
                '1',
                '-0',
                '007',
                '1e3',
                '1.50',
                '9223372036854775808',
                '0x1A',
                ' 1',
            ),
            'lengths at which encodings change' => self::makeRowsFromValues(...array_map(
                static fn (int $length): string => str_repeat('x', $length),
                [31, 32, 255, 256, 65_535, 65_536],
            )),
            'numeric keys' => self::makeRowsFromKeys(
                '1',
                '01',
                '-1',
                '-0',
                '1.5',
                '1e3',
                ' 1',
                '9223372036854775808',
                '42',
            ),
            'falsy keys' => [['0', 'zero'], ['', 'empty'], [null, 'null'], ['', 'empty again'], ['a', 'b']],
            'keys that only SQL takes for one' => self::makeRowsFromKeys('Partner', 'partner', 'partner ', 'pärtner'),
            'odd keys' => self::makeRowsFromKeys(
                "a\0b",
                "a\0c",
                'a',
                "it's %",
                str_repeat('k', 255),
                str_repeat('😀', 255),
            ),
            'hundreds of keys' => self::makeRowsFromKeys(
                ...array_map(static fn (int $n): string => "key_$n", range(300, 1)),
            ),
            'serialized scalars' => self::makeRowsFromValues(
                'N;',
                'b:0;',
                'b:1;',
                'i:-7;',
                'd:0.1;',
                'd:INF;',
                's:0:"";',
            ),
            'serialized arrays' => self::makeRowsFromValues(...array_map(serialize(...), [
                [],
                [1, 'two', 3.0, null, false],
                [5 => 'a', 'b' => ['c' => ['d' => "\0"]], -1 => []],
            ])),
            'serialized objects' => self::makeRowsFromValues(
                'O:8:"stdClass":1:{s:1:"a";i:1;}',
                'O:7:"Missing":1:{s:1:"a";i:1;}',
                'O:8:"WP_Error":1:{s:6:"errors";a:1:{s:1:"x";a:0:{}}}',
                'a:1:{i:0;O:8:"stdClass":0:{}}',
                'C:11:"ArrayObject":21:{x:i:0;a:0:{};m:a:0:{}}',
                'O:7:"Closure":0:{}',
                'E:11:"Missing:One";',
            ),
            'serialized references' => self::makeRowsFromValues(
                'a:2:{i:0;a:1:{i:0;i:1;}i:1;R:2;}',
                'a:2:{i:0;O:8:"stdClass":0:{}i:1;r:2;}',
                'O:8:"stdClass":1:{s:4:"self";r:1;}',
            ),
            'broken serialized values' => self::makeRowsFromValues(
                'a:2:{i:0;i:1;}',
                's:9:"short";',
                'a:1:{s:3:"café";i:1;}',
                'a:1:{',
                'i:1;junk;',
                'a:0:{}junk}',
                'i:;',
                'b:2;',
                'i:1e3;',
                'x:1;',
                'N; ',
            ),
            'padded serialized values' => self::makeRowsFromValues(
                ' i:1;',
                "a:0:{}\n",
                "\t\0s:1:\"a\";\x0b",
                "\x0ci:1;",
            ),
            'doubly serialized values' => self::makeRowsFromValues(
                serialize(serialize([1])),
                serialize(serialize(serialize(1))),
            ),
        ];
    }

    /**
     * Returns the distinct keys of $rows, the empty key, and a key that does not occur in $rows.
     *
     * @param list<array{?string, ?string}> $rows
     * @return list<?string>
     */
    public static function getKeysToRead(array $rows): array
    {
        return [...array_unique(array_column($rows, 0)), '', 'absent'];
    }

    /** Returns two rows for each of $values: one under a unique key, and one under the shared key "all". */
    private static function makeRowsFromValues(string ...$values): array
    {
        $rows = [];
        foreach ($values as $index => $value) {
            array_push($rows, ["value_$index", $value], ['all', $value]);
        }
        return $rows;
    }

    private static function makeRowsFromKeys(string ...$keys): array
    {
        return array_map(static fn (string $key): array => [$key, "value of $key"], $keys);
    }

    /** @param list<array{?string, ?string}> $rows */
    public static function hasNullKey(array $rows): bool
    {
        return in_array(null, array_column($rows, 0), true);
    }
}
