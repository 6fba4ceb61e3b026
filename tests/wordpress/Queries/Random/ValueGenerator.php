<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

/** Generates values to store and to search for. Each key has one kind of value, and occasionally a value of another. */
final class ValueGenerator
{
    public const KINDS = [
        'price' => 'number',
        'stock' => 'number',
        'name' => 'text',
        'tags' => 'text',
        'day' => 'date',
        'hour' => 'time',
        'list' => 'serialized',
        'story' => 'long',
        'clé' => 'text',
    ];

    /** Keys that equal a key of KINDS under some collations, and keys that are similar to one. */
    public const EDGE_CASE_KEYS = [
        'Price', 'price ', 'prïce', "pri\x01ce", 'NAME', "na\u{200b}me", 'cle', 'CLÉ', 'price_max', '', '%',
    ];

    public const TEXTS = [
        '', ' ', 'a', 'A', 'a ', 'a  ', ' a', 'ab', 'a b', 'a-b', 'a_b', 'a%b', 'b', 'z', 'Z', '_', '%', '\\', 'a\\b',
        "it's", '"12"', 'café', 'CAFE', 'cafe', "cafe\u{301}", 'Café ', 'ä', 'å', 'ø', 'ñ', 'ı', 'İ', 'i', 'ł',
        'straße', 'strasse', 'STRASE', 'ß', 'ẞ', 'ss', 's', 'æ', 'ae', 'œ', 'oe', 'ﬁ', 'fi', 'ǆ', 'dž', '½', '㎒', 'ﷺ',
        "a\u{ad}b", "a\u{200b}", "\u{200d}", "\u{feff}a", "a\u{a0}", "a\u{3000}", "\u{301}", "a \u{200b}",
        '😀', '😁', 'a😀', '👍🏽', '👨‍👩‍👧', '❤️', '❤', '𝐀', '𠀀', "\u{fffd}", "\u{ffff}", "\u{10ffff}", "\u{e000}",
        '中', '中文', '日本語', 'あ', 'ア', 'ｱ', 'が', '한', '가', '㉮', "\u{1112}\u{1161}\u{11ab}", 'Ａ', "\u{f900}", '豈',
        'й', "и\u{306}", 'и', 'ё', 'е', 'σ', 'ς', 'Σ', 'l·', 'ŀ', 'เก', 'กเ', 'آ', "\u{627}\u{653}", 'שָׁלוֹם', 'שלום',
        "a\t", "a\n", "a\r\n", "a\0", "\0", "a\0b", "a\x01", "a \x01", "a \t", "\x1a", "\x7f", "a\u{85}",
    ];

    public const NUMBERS = [
        '0', '-0', '0.0', '00', '007', '+5', '-5', '- 5', ' 5', '5 ', "\t5", "\n5", '5.', '.5', '-.5', '4.8', '4.85',
        '4.5', '5.5', '-4.5', '0.05', '0.049999', '1e3', '1E+3', '1e-3', '1e', '1e400', '-1e400', '1e-400', '12abc',
        'abc', '0x1A', '1,000', '1 000', '１２', '--1', 'NaN', 'INF', '10', '9', '99.995', '2147483648', '4294967296',
        '9999999999', '10000000000', '0.30000000000000004', '0.3', '9007199254740992', '9007199254740993',
        '9223372036854775807', '9223372036854775808', '-9223372036854775808', '-9223372036854775809',
        '18446744073709551615', '18446744073709551616', '123456789012345678901234567890.123456789',
    ];

    public const DATES = [
        '20240229', '2024-2-9', '2024-02-29', '2023-02-29', '2024-02-30', '2024-13-01', '2024-00-00', '2024-02-00',
        '0000-00-00', '0000-00-00 00:00:00', '0001-01-01', '9999-12-31 23:59:59', '24-02-09', '240209', '69-1-1',
        '70-1-1', '2024/02/09', '2024.02.09', '09/02/2024', '2024-02-09T10:30:00', '2024-02-09T10:30:00Z',
        '2024-02-09 10:30', '2024-02-09 10', '20240209103000', '2024-02-09 23:59:59.999999', '2024-02-09 24:00:00',
        '2024-02-09 10:30:00+02:00', ' 2024-02-09', '2024-02-09 ', '2024-02-09x', '1707474600', '2024', 'today', '',
    ];

    public const TIMES = [
        '00:00:00', '9:5', '9:5:7', '09:05', '24:00:00', '300:00:00', '838:59:59', '839:00:00', '-01:30:00', '-0:0:1',
        '1 02:00:00', '103000', '1030', '30', '10:30:00.5', '10:61:00', '10:30 pm', '2024-02-09 10:30:00', 'noon', '',
    ];

    public function __construct(private readonly SeededRandom $random)
    {
    }

    public function pickKey(): string
    {
        return $this->random->pickOne($this->random->drawBool(6) ? self::EDGE_CASE_KEYS : array_keys(self::KINDS));
    }

    public function generateStored(string $key): ?string
    {
        $kind = self::KINDS[$key] ?? 'number';
        // Two long strings with a common prefix would make every sort by that key fall back to the database.
        $otherKind = $this->random->pickOne(['number', 'text', 'date', 'time', 'serialized']);
        return $this->random->drawBool(3)
            ? null
            : $this->generateValue($this->random->drawBool(8) ? $otherKind : $kind, 45);
    }

    /** @param int $edgeCasePercent the percentage of values that are edge cases rather than typical form input */
    public function generateValue(string $kind, int $edgeCasePercent): string
    {
        $random = $this->random;
        $isEdgeCase = $random->drawBool($edgeCasePercent);
        $time = sprintf('%02d:%02d:00', $random->drawInt(0, 23), 15 * $random->drawInt(0, 3));
        return match ($kind) {
            'number' => $isEdgeCase
                ? $random->pickOne(self::NUMBERS)
                : $random->drawInt(-3, 40) . $random->pickOne(['', '', '.5', '.99']),
            'date' => $isEdgeCase
                ? $random->pickOne(self::DATES)
                : $this->generateDate() . $random->pickOne(['', " $time"]),
            'time' => $isEdgeCase ? $random->pickOne(self::TIMES) : $time,
            'text' => $random->pickOne(self::TEXTS) . ($random->drawBool(25) ? $random->pickOne(self::TEXTS) : ''),
            'serialized' => serialize($random->pickSome(['12', '123', 12, '1', 'a%b', 'a_b', 'Café', '😀', '\\'], 0, 4)),
            'long' => $random->pickOne(['', 'a', 'A', 'é'])
                . str_repeat('lorem ', $random->pickOne([1, 30, 41, 43, 60, 200]))
                . $random->pickOne(self::TEXTS),
        };
    }

    public function generateDate(): string
    {
        $random = $this->random;
        return sprintf('%d-%02d-%02d', $random->drawInt(2023, 2024), $random->drawInt(1, 3), $random->drawInt(7, 11));
    }

    /** Returns a substring of a random value of $kind. */
    public function generateSubstring(string $kind): string
    {
        $value = $this->generateValue($kind, 30);
        $length = $this->random->drawInt(1, 4);
        $start = $this->random->drawInt(0, max(0, mb_strlen($value) - $length));
        return mb_substr($value, $kind === 'long' && $this->random->drawBool(60) ? -$length : $start, $length);
    }
}
