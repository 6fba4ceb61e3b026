<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Pool;

/** The follower invalidates the cached results of every table, except those that a write cannot have changed. */
final class ResultsTest extends FollowerTestCase
{
    private const OPTION_SELECTS = [
        'transient' => "SELECT option_value FROM wp_options WHERE option_name = '_transient_rates'",
        'option' => "SELECT option_value FROM wp_options WHERE option_name = 'blogname'",
        'absent' => "SELECT option_value FROM wp_options WHERE option_name = 'absent'",
        'autoloaded' => "SELECT option_name, option_value FROM wp_options WHERE autoload IN ('on', 'yes')",
    ];

    private const INVENTORY_SELECTS = [
        'first' => 'SELECT * FROM wp_stock WHERE id = 1',
        'second' => 'SELECT * FROM wp_stock WHERE id = 2',
        'third' => 'SELECT * FROM wp_stock WHERE id = 3',
        'sum' => 'SELECT SUM(amount) FROM wp_stock',
        'notes' => "SELECT COUNT(*) FROM wp_stock WHERE note = 'a'",
        'option' => self::OPTION_SELECTS['option'],
    ];

    private Php $host;
    private Pool $pool;

    protected function setUp(): void
    {
        parent::setUp();
        $this->getExternalConnection()->query('CREATE TABLE IF NOT EXISTS wp_stock
            (note VARCHAR(20) UNIQUE, id INT PRIMARY KEY, amount INT, story TEXT)');
        if ($this->getExternalConnection()->warning_count === 0) {
            $this->advanceClockUntilTablesAreCacheable();
        }
        $this->getExternalConnection()->query('DELETE FROM wp_stock');
        $this->getExternalConnection()->query("INSERT INTO wp_stock VALUES ('a', 1, 10, ''), ('b', 2, 20, '')");
        $this->getExternalConnection()->query(
            "DELETE FROM wp_options WHERE option_name LIKE '%rates' OR option_name = 'absent'",
        );
        $this->host = $this->createHost();
        $this->pool = $this->startPool($this->host->withOpcache());
    }

    public static function provideBinlogFormats(): iterable
    {
        yield 'full rows' => ["binlog_format = 'ROW'"];
        yield 'rows without blobs' => ["binlog_format = 'ROW', binlog_row_image = 'NOBLOB'"];
        yield 'minimal rows' => ["binlog_format = 'ROW', binlog_row_image = 'MINIMAL'"];
        yield 'statements' => ["binlog_format = 'STATEMENT'"];
    }

    #[DataProvider('provideBinlogFormats')]
    public function testWritesToAPluginTableInvalidateOnlyAffectedResults(string $format): void
    {
        $this->startCurrentFollower($this->host);
        $this->getExternalConnection()->query("SET $format");
        $writes = [
            'UPDATE wp_stock SET amount = 11 WHERE id = 1' => ['second', 'third', 'notes', 'option'],
            "UPDATE wp_stock SET story = 'long' WHERE id = 2" => ['first', 'third', 'sum', 'notes', 'option'],
            "INSERT INTO wp_stock (id, note, amount) VALUES (3, 'c', 30)" => ['first', 'second', 'option'],
            'DELETE FROM wp_stock WHERE id = 3' => ['first', 'second', 'option'],
            'UPDATE wp_stock SET id = 3 WHERE id = 2' => ['first', 'option'],
            "REPLACE INTO wp_stock (id, note, amount) VALUES (2, 'a', 5)" => ['option'],
            "INSERT INTO wp_stock (id, note) VALUES (9, 'B') ON DUPLICATE KEY UPDATE amount = NULL" => ['option'],
            "UPDATE wp_stock SET id = -1, note = 'd' WHERE note = 'a'" => ['option'],
        ];
        foreach ($writes as $write => $expectedCached) {
            $this->assertResultsStayCached($expectedCached, self::INVENTORY_SELECTS, $write);
        }
    }

    public static function provideWriters(): iterable
    {
        yield 'another host, in rows' => [false, 'ROW'];
        yield 'another host, in statements' => [false, 'STATEMENT'];
        yield 'this host, in rows' => [true, 'ROW'];
        yield 'this host, in statements' => [true, 'STATEMENT'];
    }

    #[DataProvider('provideWriters')]
    public function testATransientWriteKeepsOtherOptionsCached(bool $isLocal, string $format): void
    {
        $this->startCurrentFollower($this->host);
        $writer = $this->startWorker($isLocal ? $this->host : $this->createHost());
        $writer->executeSql("SET binlog_format = '$format'");
        $set = fn (string $value) => set_transient('rates', $value, 600);
        $delete = fn () => delete_transient('rates');
        $rename = fn (string $value) => update_option('blogname', $value);
        $otherOptions = ['option', 'absent', 'autoloaded'];

        $this->assertResultsStayCached($otherOptions, self::OPTION_SELECTS, fn () => $writer->evaluate($set, 'added'));
        $this->assertResultsStayCached(
            $otherOptions,
            self::OPTION_SELECTS,
            fn () => $writer->evaluate($set, 'changed'),
        );
        $this->assertResultsStayCached($otherOptions, self::OPTION_SELECTS, fn () => $writer->evaluate($delete));
        $this->assertResultsStayCached(
            ['transient', 'absent'],
            self::OPTION_SELECTS,
            fn () => $writer->evaluate($rename, "$isLocal $format"),
        );
    }

    #[DataProvider('provideBinlogFormats')]
    public function testAnOptionIsInvalidatedUnderEverySpellingAndAutoloadValue(string $format): void
    {
        $this->startCurrentFollower($this->host);
        $this->getExternalConnection()->query("SET $format");
        $writes = [
            "INSERT INTO wp_options (option_name, option_value, autoload) VALUES ('ABSENT ', 'a', 'no')",
            "UPDATE wp_options SET autoload = 'YES' WHERE option_name = 'absent'",
            "UPDATE wp_options SET option_name = 'äbsent', option_value = 'b' WHERE option_name = 'absent'",
            "UPDATE wp_options SET option_value = 'c' WHERE option_name = 'äbsent'",
            "UPDATE wp_options SET autoload = 'no' WHERE option_name = 'absent'",
            "UPDATE wp_options SET option_name = '_transient_rates', autoload = 'yes' WHERE option_name = 'absent'",
            "DELETE FROM wp_options WHERE option_name LIKE '%rates'",
        ];
        foreach ($writes as $write) {
            $this->assertResultsStayCached(
                ['stock'],
                self::OPTION_SELECTS + ['stock' => self::INVENTORY_SELECTS['sum']],
                $write,
            );
        }
    }

    public function testAPostWriteKeepsResultsOfOtherPostsAndColumnsCached(): void
    {
        $this->startCurrentFollower($this->host);
        [$id, $otherId] = [$this->createPost(['a' => 'old'], 'book'), $this->createPost(['b' => 'old'], 'book')];
        $selects = [
            'post' => "SELECT * FROM wp_posts WHERE ID = $id",
            'other' => "SELECT * FROM wp_posts WHERE ID = $otherId",
            'books' => "SELECT MAX(post_content), COUNT(*) FROM wp_posts WHERE post_type = 'book'",
            'films' => "SELECT MAX(post_content), COUNT(*) FROM wp_posts WHERE post_type = 'film'",
            'a' => "SELECT SUM(LENGTH(meta_value)) FROM wp_postmeta WHERE meta_key = 'a'",
            'b' => "SELECT SUM(LENGTH(meta_value)) FROM wp_postmeta WHERE meta_key = 'b'",
        ];
        $writes = [
            "UPDATE wp_posts SET comment_count = 1 WHERE ID = $id" => ['other', 'books', 'films', 'a', 'b'],
            "UPDATE wp_posts SET post_content = 'new' WHERE ID = $id" => ['other', 'a', 'b'],
            "UPDATE wp_postmeta SET meta_value = 'longer' WHERE post_id = $id" => ['post', 'other', 'books', 'b'],
            "UPDATE wp_postmeta SET meta_key = 'b' WHERE post_id = $id" => ['post', 'other', 'books', 'films'],
            "UPDATE wp_posts SET post_type = 'film' WHERE ID = $id" => ['other', 'a', 'b'],
            "DELETE FROM wp_posts WHERE ID = $id" => ['other', 'books', 'a', 'b'],
        ];
        foreach ($writes as $write => $expectedCached) {
            $this->assertResultsStayCached($expectedCached, $selects, $write);
        }
    }

    public function testDdlAndBulkInsertsInvalidateTheTable(): void
    {
        $this->startCurrentFollower($this->host);
        $rows = implode(', ', array_map(fn (int $id): string => "($id, 1)", range(3, 10_000)));
        $writes = [
            // The column count is unchanged, and another integer column moves to the key's position.
            'ALTER TABLE wp_stock MODIFY amount INT AFTER note' => ['option'],
            'UPDATE wp_stock SET amount = 12 WHERE id = 1' => ['second', 'third', 'notes', 'option'],
            'TRUNCATE wp_stock' => ['option'],
            "INSERT INTO wp_stock (id, amount) VALUES $rows, (1, 1)" => ['option'],
        ];
        foreach ($writes as $write => $expectedCached) {
            $this->assertResultsStayCached($expectedCached, self::INVENTORY_SELECTS, $write);
        }

        // A statement event omits the writes of its trigger, so the table must stop being cached.
        $this->waitUntilResultsAreCached($this->pool, self::INVENTORY_SELECTS);
        $this->getExternalConnection()->query("SET binlog_format = 'STATEMENT'");
        $this->getExternalConnection()->query('CREATE TRIGGER restock AFTER INSERT ON wp_links FOR EACH ROW
            UPDATE wp_stock SET amount = amount + 1 WHERE id = 1');
        try {
            $this->waitForFollower($this->pool);
            $this->waitUntilResultsAreCached($this->pool, ['option' => self::INVENTORY_SELECTS['option']]);
            $this->listCachedSelects($this->pool, self::INVENTORY_SELECTS);
            $this->getExternalConnection()->query(
                "INSERT INTO wp_links (link_notes, link_updated) VALUES ('', '2020-01-01')",
            );
            self::assertSame(['option'], $this->listCachedSelects($this->pool, self::INVENTORY_SELECTS));
        } finally {
            $this->getExternalConnection()->query('DROP TRIGGER restock');
        }
    }

    public function testAUtf16KeyIsNotTreatedAsAscii(): void
    {
        $this->getExternalConnection()->query('CREATE TABLE wp_woocommerce_sessions
            (session_key CHAR(32) CHARACTER SET utf16 COLLATE utf16_unicode_ci PRIMARY KEY)');
        $this->startCurrentFollower($this->host);
        $selects = ['session' => "SELECT COUNT(*) FROM wp_woocommerce_sessions WHERE session_key = 'i'"]
            + self::INVENTORY_SELECTS;

        // The Roman numeral collates equal to the letter, and its two bytes are printable ASCII.
        $this->assertResultsStayCached(['first'], $selects, "INSERT INTO wp_woocommerce_sessions VALUES ('\u{2160}')");
    }

    public function testAGapInTheFollowedBinlogInvalidatesAllResults(): void
    {
        $follower = $this->startCurrentFollower($this->host);
        $this->waitForFollower($this->pool);
        $this->waitUntilResultsAreCached($this->pool, self::INVENTORY_SELECTS);

        $follower->kill();
        $this->getExternalConnection()->query('UPDATE wp_stock SET amount = 0');
        $this->startCurrentFollower($this->host);

        self::assertSame([], $this->listCachedSelects($this->pool, self::INVENTORY_SELECTS));
        $this->waitUntilResultsAreCached($this->pool, self::INVENTORY_SELECTS);
    }

    /**
     * Executes $write, and asserts that it changes at least one result of $selects, that all results then match the
     * server's, and that those named in $expectedCached are still cached.
     *
     * @param list<string> $expectedCached
     * @param array<string, string> $selects
     */
    private function assertResultsStayCached(array $expectedCached, array $selects, string|Closure $write): void
    {
        $context = is_string($write) ? 'After: ' . substr($write, 0, 100) : '';
        $this->waitForFollower($this->pool);
        $this->waitUntilResultsAreCached($this->pool, $selects);
        $before = $this->fetchServerRows($selects);

        is_string($write) ? $this->getExternalConnection()->query($write) : $write();
        $this->waitForFollower($this->pool);

        self::assertNotSame($before, $this->fetchServerRows($selects), "Nothing changed. $context");
        $invalidated = array_diff($expectedCached, $this->listCachedSelects($this->pool, $selects, $context));
        self::assertSame([], array_values($invalidated), "Unaffected results were invalidated. $context");
    }
}
