<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests that a query reflects exactly the committed writes, and that only writes to its columns cause work. */
final class FreshnessTest extends QueryTestCase
{
    private const IN_STOCK = [
        'meta_query' => [['key' => '_stock', 'compare' => '>', 'value' => 0, 'type' => 'NUMERIC']],
        'category__not_in' => [1],
        'fields' => 'ids',
        'orderby' => ['ID' => 'ASC'],
    ];

    /** Returns writes that each remove one post from the result. */
    public static function provideSingleObjectWrites(): array
    {
        return array_map(static fn (Closure $write): array => [$write], [
            'the meta API' => fn ($id) => update_post_meta($id, '_stock', 0),
            'a raw decrement' => fn ($id)
                => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = meta_value -1.000000
                WHERE post_id = $id AND meta_key='_stock'"),
            'the key in another case' => fn ($id) => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 0
                WHERE post_id = $id AND meta_key = '_STOCK '"),
            'the key with an accent' => fn ($id) => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 0
                WHERE post_id = $id AND meta_key = '_stöck'"),
            'a renamed key' => fn ($id) => WorkerHelpers::executeSql(
                "UPDATE wp_postmeta SET meta_key = 'b' WHERE post_id = $id",
            ),
            'a deleted row' => fn ($id) => delete_post_meta($id, '_stock'),
            'another connection' => fn ($id) => WorkerHelpers::connectPdo()->exec(
                "DELETE FROM wp_postmeta WHERE post_id = $id",
            ),
            'a term' => fn ($id) => wp_set_object_terms($id, [1], 'category'),
            'a raw term' => fn ($id)
                => WorkerHelpers::executeSql("INSERT INTO wp_term_relationships (object_id, term_taxonomy_id)
                VALUES ($id, 1)"),
        ]) + [
            // The query reads two columns of posts: the type and the status.
            'a raw status' => [
                fn ($id) => WorkerHelpers::executeSql("UPDATE wp_posts SET post_status = 'draft' WHERE ID = $id"),
                2,
            ],
            'a raw deletion of the post' => [
                fn ($id) => WorkerHelpers::executeSql("DELETE FROM wp_posts WHERE ID = $id"),
                2,
            ],
        ];
    }

    #[DataProvider('provideSingleObjectWrites')]
    public function testWriteCausesOneRefreshPerAffectedColumn(Closure $write, int $columnCount = 1): void
    {
        [$id, $otherId] = $this->createPostsWith('_stock', [1, 1]);
        $this->assertIndexReturns([$id, $otherId], self::IN_STOCK);

        $this->evaluateInRequest(fn () => $write($id));

        self::assertBuildsAndRefreshes(0, $columnCount, $this->assertIndexReturns([$otherId], self::IN_STOCK));
        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns([$otherId], self::IN_STOCK));
    }

    public function testInsertingAPostCausesNoBuild(): void
    {
        $ids = $this->createPostsWith('_stock', [1]);
        $query = ['post_type' => 'product', 'category__not_in' => []] + self::IN_STOCK;
        $this->assertIndexReturns([], $query);

        $newId = $this->evaluateInRequest(fn () => wp_insert_post(
            ['post_type' => 'product', 'post_status' => 'publish', 'meta_input' => ['_stock' => 3]],
        ));

        self::assertSame(0, $this->assertIndexReturns([$newId], $query)->builds);
        $this->assertIndexReturns($ids, self::IN_STOCK);
    }

    public static function provideTableWideWrites(): array
    {
        return [
            'every row of the key' => ["UPDATE wp_postmeta SET meta_value = 0 WHERE meta_key = '_stock'"],
            'another name for the key' => ["UPDATE wp_postmeta SET meta_key = 'b' WHERE meta_key = '_stock'"],
            'through a join' => ['UPDATE wp_postmeta JOIN wp_posts ON ID = post_id SET meta_value = menu_order'],
            'every post' => ["UPDATE wp_posts SET post_type = 'page'"],
            'a term for every post' => ['INSERT INTO wp_term_relationships SELECT ID, 1, 0 FROM wp_posts'],
        ];
    }

    #[DataProvider('provideTableWideWrites')]
    public function testTableWideWriteIsVisible(string $statement): void
    {
        $this->assertIndexReturns($this->createPostsWith('_stock', [1, 1]), self::IN_STOCK);

        $this->evaluateInRequest(fn () => WorkerHelpers::executeSql($statement));

        self::assertSame([], $this->assertQueryMatchesStock(self::IN_STOCK)->getIds());
        $this->waitUntilIndexServesQuery();
    }

    public function testFrequentWritesToOneKeyDoNotInvalidateOtherColumns(): void
    {
        $ids = $this->createPostsWith('_stock', [1, 1]);
        $viewedId = $this->createPost(['views' => '0']);
        $viewsQuery = self::buildMetaQuery(self::buildClause('views', '>', 1000, 'NUMERIC'));
        $this->assertIndexReturns($ids, self::IN_STOCK);
        $this->assertIndexReturns([], $viewsQuery);
        $worker = $this->startWorker();
        $incrementViews = function (int $viewCount) use ($viewedId) {
            WorkerHelpers::executeSql(...array_fill(0, $viewCount, "UPDATE wp_postmeta SET meta_value = meta_value + 1
                WHERE post_id = $viewedId AND meta_key = 'views'"));
            return shadowmeta_status()['index']['memory'];
        };
        $memoryReadings = [];

        foreach (range(1, 20) as $round) {
            $memoryReadings[] = $worker->evaluate($incrementViews, 100);
            self::assertBuildsAndRefreshes(
                0,
                1,
                $this->assertIndexReturns($round > 10 ? [$viewedId] : [], $viewsQuery, $worker),
            );
        }
        // More writes than the capacity of the change journal.
        array_map(fn () => $worker->evaluate($incrementViews, 3000), range(1, 11));

        self::assertSame($memoryReadings[1], end($memoryReadings));
        self::assertBuildsAndRefreshes(0, 0, $this->assertIndexReturns($ids, self::IN_STOCK));
        $this->assertIndexReturns(
            [$viewedId],
            self::buildMetaQuery(self::buildClause('views', '=', 35_000, 'NUMERIC')),
        );
    }

    public static function provideTransactionOutcomes(): array
    {
        $cases = [];
        $writes = [
            'meta' => "UPDATE wp_postmeta SET meta_value = 0 WHERE post_id = %d AND meta_key = '_stock'",
            'meta, table-wide' => 'UPDATE wp_postmeta SET meta_value = 0 WHERE post_id + 0 = %d',
            'a post' => "UPDATE wp_posts SET post_status = 'draft' WHERE ID = %d",
            'a term' => 'INSERT INTO wp_term_relationships (object_id, term_taxonomy_id) VALUES (%d, 1)',
        ];
        foreach ($writes as $name => $write) {
            foreach (['COMMIT', 'ROLLBACK', 'SIGKILL'] as $termination) {
                $cases["$name, $termination"] = [$write, $termination];
            }
        }
        return $cases;
    }

    #[DataProvider('provideTransactionOutcomes')]
    public function testTransactionOfAnotherProcessIsVisibleOnlyAfterCommit(string $write, string $termination): void
    {
        [$id, $otherId] = $this->createPostsWith('_stock', [1, 1]);
        $this->assertIndexReturns([$id, $otherId], self::IN_STOCK);
        $writer = $this->startWorker();

        $writer->executeSql('START TRANSACTION', sprintf($write, $id));
        self::assertSame([$otherId], $this->runQuery(self::IN_STOCK, $writer)->getIds());
        $outcome = $this->assertQueryMatchesStock(self::IN_STOCK);
        self::assertSame([$id, $otherId], $outcome->getIds());
        self::assertSame(str_contains($write, '+') ? 'writing' : null, $outcome->reason);

        $termination === 'SIGKILL' ? $writer->kill() : $writer->executeSql($termination);
        self::assertSame(
            $termination === 'COMMIT' ? [$otherId] : [$id, $otherId],
            $this->assertQueryMatchesStock(self::IN_STOCK)->getIds(),
        );
        $this->waitUntilIndexServesQuery();
    }

    public function testColumnBuiltDuringATransactionReflectsTheCommit(): void
    {
        [$id, $otherId] = $this->createPostsWith('_stock', [1, 1]);
        $writer = $this->startWorker();
        $writer->executeSql('START TRANSACTION', "UPDATE wp_postmeta SET meta_value = 0 WHERE post_id = $id");
        $this->assertIndexReturns([$id, $otherId], self::IN_STOCK);

        $writer->executeSql('COMMIT');

        $this->assertIndexReturns([$otherId], self::IN_STOCK);
    }

    public static function provideBlockedWrites(): array
    {
        return [
            'an update' => ["UPDATE wp_postmeta SET meta_value = 1 WHERE post_id = %d AND meta_key = '_stock'"],
            'a new post' => ["INSERT INTO wp_posts (post_title) VALUES ('After %d')"],
        ];
    }

    #[DataProvider('provideBlockedWrites')]
    public function testWriteThatCommitsAfterItsProcessIsKilledIsVisible(string $write): void
    {
        // While a local write is running there is no proof, and the index would decline for that reason alone.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        [$id] = $this->createPostsWith('_stock', [0]);
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES (NULL, $id + 1, '_stock', '1')");
        $this->assertIndexReturns([], self::IN_STOCK);
        $statement = sprintf($write, $id);
        $this->getExternalConnection()->query('START TRANSACTION');
        $this->getExternalConnection()->query('SELECT 1 FROM wp_postmeta FOR UPDATE');
        $this->getExternalConnection()->query('SELECT post_content FROM wp_posts FOR UPDATE');
        $writer = $this->startWorker();
        $writer->startClosure(fn () => WorkerHelpers::executeSql($statement));
        $processListSql = 'SELECT 1 FROM information_schema.PROCESSLIST WHERE INFO = ?';
        self::waitUntil(
            fn () => $this->getExternalConnection()->execute_query($processListSql, [$statement])->num_rows === 1,
            'the server is executing the blocked write',
        );

        $writer->kill();

        $this->assertIndexReturns([], self::IN_STOCK);
        $this->getExternalConnection()->query('COMMIT');
        self::waitUntil(
            fn () => $this->runQuery(self::IN_STOCK, $this->getStockPhp())->getIds() !== [],
            "the killed worker's write has committed",
        );
        $this->assertQueryMatchesStock(self::IN_STOCK);
        $this->waitUntilIndexServesQuery();
    }

    #[Group('root')]
    public function testWriteByAnotherUserCausesOneRefresh(): void
    {
        $this->php = $this->environment->addFileCache($this->getPlainPhp()->asUser('www-data'));
        [$id, $otherId] = $this->createPostsWith('_stock', [1, 1]);
        $webPool = $this->startPool();
        $this->assertIndexReturns([$id, $otherId], self::IN_STOCK, $webPool);
        $cronWorker = $this->startWorker($this->environment->addFileCache($this->getPlainPhp()->asUser('nobody')));

        $cronWorker->evaluate(fn () => update_post_meta($id, '_stock', 0));
        $this->assertIndexReturns([$otherId], self::IN_STOCK, $webPool);

        $cronWorker->executeSql('START TRANSACTION', "DELETE FROM wp_postmeta WHERE post_id = $otherId");
        $this->assertIndexReturns([$otherId], self::IN_STOCK, $webPool);
        $cronWorker->executeSql('COMMIT');
        self::assertBuildsAndRefreshes(0, 1, $this->assertIndexReturns([], self::IN_STOCK, $webPool));
    }

    public function testTwoSitesShareNoColumn(): void
    {
        $this->assertIndexReturns($this->createPostsWith('_stock', [1]), self::IN_STOCK);

        $this->useDedicatedSite();

        $this->assertIndexReturns($this->createPostsWith('_stock', [1, 1]), self::IN_STOCK);
    }

    public function testFlushMakesExternalWritesVisible(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $ids = $this->createPostsWith('_stock', [1]);
        $this->assertIndexReturns($ids, self::IN_STOCK);
        $externalIds = $this->createPostsWith('_stock', [1]);
        self::assertSame($ids, $this->runQuery(self::IN_STOCK)->getIds());

        self::assertTrue($this->evaluateInRequest(fn () => shadowmeta_flush()));

        self::assertSame([...$ids, ...$externalIds], $this->assertQueryMatchesStock(self::IN_STOCK)->getIds());
        $this->waitUntilIndexServesQuery();
    }

    /**
     * Advances the clock until the index serves IN_STOCK. A column that was slow to build is not rebuilt immediately.
     */
    private function waitUntilIndexServesQuery(): void
    {
        $isServed = fn () => $this->assertQueryMatchesStock(self::IN_STOCK)->tier === 'memory';
        $this->advanceClockUntil($isServed, 'the index serves the query again');
    }
}
