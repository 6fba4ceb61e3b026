<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Statements that change entire tables, and writes that affect the meta table without naming it. */
final class SchemaTest extends WordPressTestCase
{
    private int $id;

    protected function setUp(): void
    {
        parent::setUp();
        $this->useDedicatedSite();
        $this->id = $this->createPost(['a' => 'old']);
    }

    public static function provideTableChanges(): array
    {
        return [
            'TRUNCATE' => ['TRUNCATE wp_postmeta'],
            'no WHERE' => ["UPDATE wp_postmeta SET meta_value = 'new'"],
            'RENAME' => [
                'CREATE TABLE fresh LIKE wp_postmeta', 'RENAME TABLE wp_postmeta TO former, fresh TO wp_postmeta',
            ],
            'DROP and CREATE' => [
                'CREATE TABLE t LIKE wp_postmeta', 'DROP TABLE wp_postmeta', 'CREATE TABLE wp_postmeta LIKE t',
            ],
            'ALTER that truncates values' => ['ALTER TABLE wp_postmeta MODIFY meta_value VARCHAR(1)'],
        ];
    }

    #[DataProvider('provideTableChanges')]
    public function testATableWideChangeIsVisibleImmediately(string ...$statements): void
    {
        $this->warmPosts([$this->id]);

        $this->startWorker()->executeSql(...$statements);

        self::assertNotSame([['a' => ['old']]], $this->assertFresh([$this->id])->getValue());
    }

    public function testATemporaryTableOfTheSameNameIsSessionLocal(): void
    {
        [$cachedId, $uncachedId] = [$this->createCachedPost(['a' => 'real']), $this->id];
        $worker = $this->startWorker();

        $worker->executeSql(
            'CREATE TEMPORARY TABLE wp_postmeta (meta_id INT, post_id INT, meta_key TEXT, meta_value TEXT)',
            "INSERT INTO wp_postmeta VALUES (1, $cachedId, 'a', 'temporary'), (2, $uncachedId, 'a', 'temporary')",
        );

        $observed = $worker->evaluate(
            fn () => [get_post_meta($cachedId, 'a', true), get_post_meta($uncachedId, 'a', true)],
        );
        self::assertSame(['temporary', 'temporary'], $observed);
        $this->assertFresh([$cachedId, $uncachedId]);
    }

    public function testAPartialWriteToANonTransactionalTableIsVisible(): void
    {
        $id = $this->id;
        $this->getExternalConnection()->query('ALTER TABLE wp_postmeta ENGINE = MyISAM');
        $this->advanceClockUntilTablesAreCacheable();
        $this->warmPosts([$id]);

        $insert = "INSERT INTO wp_postmeta VALUES (900, $id, 'b', 'kept'), (900, $id, 'b', 'refused')";
        self::assertFalse($this->evaluateInRequest(fn () => $GLOBALS['wpdb']->query($insert)));
        self::assertSame('kept', $this->readMetaValue($id, 'b'));

        $this->startWorker()->executeSql(
            'START TRANSACTION',
            "DELETE FROM wp_postmeta WHERE post_id = $id",
            'ROLLBACK',
        );
        self::assertSame([[]], $this->assertFresh([$id])->getValue());
    }

    public function testAnotherTablePrefixInTheSameDatabaseIsIsolated(): void
    {
        $id = $this->id;
        $this->getExternalConnection()->query('CREATE TABLE other_postmeta LIKE wp_postmeta');
        $this->getExternalConnection()->query("INSERT INTO other_postmeta VALUES (1, $id, 'a', 'of the other table')");
        $this->warmPosts([$id]);

        self::assertSame('of the other table', $this->evaluateInRequest(function () use ($id) {
            $GLOBALS['wpdb']->postmeta = 'other_postmeta';
            return get_post_meta($id, 'a', true);
        }));
        $this->startWorker()->executeSql("DELETE FROM other_postmeta WHERE post_id = $id");

        $this->assertCached([$id]);
    }
}
