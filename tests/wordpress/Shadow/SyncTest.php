<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

final class SyncTest extends ShadowTestCase
{
    private const RED_QUERY = ['meta_key' => 'color', 'meta_value' => 'red'];

    #[DataProvider('provideDrivers')]
    public function testDocumentIsReadableJson(string $driver): void
    {
        $this->createPost([
            'color' => 'Grün 😀',
            'sizes' => serialize(['s' => 1, 'm' => [true, null]]),
            'object' => 'a:1:{i:0;O:8:"stdClass":0:{}}',
            'cut' => 'a:2:{i:0;i:1;',
            '_edit_lock' => '1:1',
            '_edit_last' => '1',
            ['tag', 'a'],
            ['tag', 'b'],
            ['nothing', null],
            [null, 'no key'],
        ], 'product');
        $draft = $this->createPost(['color' => 'red'], 'product');
        $this->executeStatements("UPDATE wp_posts SET post_status = 'auto-draft' WHERE ID = $draft");
        $this->runMigration('product', "--driver=$driver");

        self::assertEquals([[
            'color' => 'Grün 😀',
            'sizes' => ['s' => 1, 'm' => [true, null]],
            'object' => 'a:1:{i:0;O:8:"stdClass":0:{}}',
            'cut' => 'a:2:{i:0;i:1;',
            'tag' => ['a', 'b'],
            'nothing' => null,
        ]], $this->fetchDocuments());
        $worker = $this->startWorker();
        self::assertSame(
            [$draft],
            $this->assertQueryMatchesStock(self::RED_QUERY + ['post_status' => 'auto-draft'], worker: $worker),
        );
        self::assertCount(1, $this->assertQueryMatchesStock(['meta_key' => '_edit_lock'], worker: $worker));
        $this->assertVerified();
    }

    #[DataProvider('provideDrivers')]
    public function testRequestSyncsItsChangedPosts(string $driver): void
    {
        $meta = ['color' => 'red', 'old' => '1'];
        [$edited, $deleted, $retypedToPage] = array_map(fn () => $this->createPost($meta, 'product'), [1, 2, 3]);
        $retypedToProduct = $this->createPost(['color' => 'pink'], 'page');
        $this->runMigration('product', "--driver=$driver");

        $this->evaluateInRequest(function () use ($edited, $deleted, $retypedToPage, $retypedToProduct): void {
            update_post_meta($edited, 'color', 'blue');
            add_post_meta($edited, 'new', [1]);
            delete_post_meta($edited, 'old');
            wp_delete_post($deleted, true);
            set_post_type($retypedToPage, 'page');
            set_post_type($retypedToProduct, 'product');
        });

        self::assertSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        self::assertEquals([['color' => 'blue', 'new' => [1]], ['color' => 'pink']], $this->fetchDocuments());
        $this->assertVerified();
    }

    #[DataProvider('provideDrivers')]
    public function testUnsyncedWritesAreReadFromPostmeta(string $driver): void
    {
        $ids = array_map(
            fn ($color) => $this->createPost(['color' => $color], 'product'),
            ['red', 'red', 'blue', 'red'],
        );
        $page = $this->createPost(['color' => 'red'], 'page');
        $this->runMigration('product', "--driver=$driver");
        $this->executeStatements(
            "UPDATE wp_postmeta SET post_id = $ids[2] WHERE post_id = $ids[0]",
            "UPDATE wp_posts SET post_type = 'product' WHERE ID = $page",
        );
        $newId = $this->createPost(['color' => 'RED'], 'product');
        $killedWorker = $this->startWorker();
        $killedWorker->evaluate(fn () => delete_post_meta($ids[1], 'color'));
        $killedWorker->kill();

        $worker = $this->startWorker();
        self::assertSame(
            [$newId, $page, $ids[3], $ids[2]],
            $this->assertQueryMatchesStock(self::RED_QUERY, worker: $worker),
        );
        $this->assertQueryMatchesStock(
            ['meta_query' => [['key' => 'color', 'compare' => 'NOT EXISTS']]],
            worker: $worker,
        );
        $this->assertQueryMatchesStock(['meta_key' => 'color', 'orderby' => 'meta_value ID'], worker: $worker);
        self::assertNotSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        $worker->finish();
        self::assertSame([], $this->fetchColumn('SELECT post_id FROM wp_app_shadowlog'));
        $this->assertVerified();
    }

    public function testSyncNeitherWaitsForAnOpenTransactionNorLosesItsWrite(): void
    {
        $id = $this->createPost(['color' => 'blue', 'size' => '1'], 'product');
        $this->runMigration();
        $writer = $this->startWorker($this->getStockPhp());
        $writer->executeSql('START TRANSACTION', "UPDATE wp_postmeta SET meta_value = 'red' WHERE meta_id = "
            . $this->fetchColumn("SELECT meta_id FROM wp_postmeta WHERE meta_key = 'color'")[0]);

        $this->evaluateInRequest(fn () => add_post_meta($id, 'more', '2'));
        self::assertEquals([['color' => 'blue', 'size' => '1', 'more' => '2']], $this->fetchDocuments());
        $writer->evaluate(fn () => WorkerHelpers::executeSql('COMMIT'));

        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));
    }

    #[DataProvider('provideDrivers')]
    public function testColdReadOfABatchFetchesOneRowPerPost(string $driver): void
    {
        // The listing tier forwards a batch that has a NULL key to the server.
        $unusualKey = self::hasNativeFunctions() ? null : '';
        $unusualMeta = [
            'a' => '',
            'A' => "é\0'",
            ['n', null],
            [$unusualKey, 'x'],
            ['a', serialize([1])],
            '_edit_lock' => '1',
        ];
        $ids = array_map(
            fn (int $n) => $this->createPost($n === 5 ? [] : $unusualMeta + ['nth' => "$n"], 'product'),
            range(1, 30),
        );
        $ids[] = $this->createPost(['large' => str_repeat('x', 1 << 21)], 'product');
        $ids[] = $this->createPost(['type' => 'other'], 'page');
        $this->runMigration('product', "--driver=$driver");
        $this->executeStatements("UPDATE wp_postmeta SET meta_value = 'changed' WHERE post_id = $ids[1]");

        $read = fn () => update_meta_cache('post', $ids);
        $this->executeStatements('TRUNCATE mysql.general_log');
        $this->primeWriteCount();
        $this->executeStatements('SET GLOBAL general_log = 1');
        $meta = $this->evaluateInRequest($read);
        $this->executeStatements('SET GLOBAL general_log = 0');

        self::assertTrue(
            $this->evaluateInRequest($read, $this->getStockPhp()) === $meta,
            'The meta differs from stock',
        );
        $selects = $this->fetchColumn("SELECT argument FROM mysql.general_log
            WHERE argument LIKE 'SELECT post_id, meta_key, meta_value%'");
        self::assertCount(1, $selects);
        self::assertStringContainsString("IN ($ids[1],$ids[30],$ids[31])", $selects[0]);
        $this->assertVerified();
    }

    private function fetchDocuments(): array
    {
        return array_map(
            static fn (string $json): array => json_decode($json, true),
            $this->fetchColumn('SELECT meta_data FROM wp_app_shadow_product ORDER BY post_id'),
        );
    }
}
