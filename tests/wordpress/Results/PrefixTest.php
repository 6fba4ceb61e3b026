<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

/** Writes to the options whose names have a prefix. */
final class PrefixTest extends ResultsTestCase
{
    private const AUTOLOADED = "SELECT option_name, option_value FROM wp_options
        WHERE autoload IN ( 'yes', 'on', 'auto-on', 'auto' )";

    public function testOnlyTheOptionsWithThePrefixAreInvalidated(): void
    {
        $this->prepareSite();
        // WordPress creates autoloaded transients as it loads, and the prefix of all transients reaches those.
        $this->getReader();
        $this->getOracle();
        $this->executeWrites(
            "DELETE FROM wp_options WHERE option_name LIKE '%transient%'",
            self::makeInsert('_transient_feed_1', '_transient_timeout_feed_1', '_transient_other', 'plugin_a'),
            self::makeInsert('_transient_old', '_transient_timeout_old', 'plugin_b'),
            "UPDATE wp_options SET autoload = 'on' WHERE option_name = 'plugin_b'",
        );
        $unrelated = [self::AUTOLOADED, self::makeSelect('home'), self::makeSelect('missing')];
        $this->assertResultIsCached(self::makeSelect('_transient_other'), ...$unrelated);

        $this->assertChangedBy(
            self::makeSelect('_TRANSIENT_FEED_1'),
            "UPDATE wp_options SET option_value = 2 WHERE option_name LIKE '\\_transient\\_feed%'",
        );
        $this->assertChangedBy(
            self::makeSelect('_transient_timeout_feed_1'),
            "DELETE FROM wp_options WHERE option_name LIKE '\\_transient\\_feed%'
                OR option_name LIKE '\\_transient\\_timeout\\_feed%'",
        );
        $this->assertStillCached(self::makeSelect('_transient_other'), ...$unrelated);

        $this->assertResultIsCached(self::makeSelect('_transient_old'));
        $this->assertChangedBy(self::makeSelect('_transient_timeout_old'), fn () => delete_expired_transients(true));
        self::assertSame([], $this->assertSelectMatchesStock(self::makeSelect('_transient_old'))['result'][0]);
        $this->assertStillCached(...$unrelated);

        $this->assertChangedBy(
            self::AUTOLOADED,
            "UPDATE wp_options SET autoload = 'on' WHERE option_name LIKE 'plugin\\_a%'",
        );
        $this->assertChangedBy(self::AUTOLOADED, "DELETE FROM wp_options WHERE option_name LIKE 'plugin\\_%'");
    }

    public function testANameThatOnlyTheCollationEquatesIsInvalidated(): void
    {
        $this->prepareSite();
        $cases = [
            ['utf8mb4_unicode_520_ci', 'cáfé_1', 'CAFE%', 'cafe_1'],
            ['utf8mb4_unicode_520_ci', 'straße', 'stra_e%', 'strasse'],
            ['utf8mb4_unicode_520_ci', "\u{200B}hidden", '_hidden%', 'hidden'],
            ['utf8mb4_unicode_520_ci', 'padded  ', 'padded %', 'padded'],
            ['latin1_german2_ci', 'abcä', 'abc%', 'abcae'],
        ];
        foreach ($cases as [$collation, $storedName, $pattern, $name]) {
            if ($collation !== 'utf8mb4_unicode_520_ci') {
                $this->executeWrites("ALTER TABLE wp_options MODIFY option_name VARCHAR(191) COLLATE $collation");
                $this->advanceClockUntilTablesAreCacheable();
            }
            $this->executeWrites(self::makeInsert($storedName));
            $this->assertChangedBy(self::makeSelect($name), "DELETE FROM wp_options WHERE option_name LIKE '$pattern'");
        }
    }

    private static function makeInsert(string ...$names): string
    {
        return 'INSERT INTO wp_options (option_name, option_value, autoload) VALUES '
            . implode(', ', array_map(static fn (string $name): string => "('$name', '1', 'off')", $names));
    }

    private static function makeSelect(string $name): string
    {
        return "SELECT option_value FROM wp_options WHERE option_name = '$name' LIMIT 1";
    }
}
