<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\DropIns;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/**
 * Tests a persistent object cache that is shared with requests without the extension. Without the native functions,
 * meta is stored in that cache as on stock.
 */
final class PersistentCacheTest extends WordPressTestCase
{
    private static ?Site $persistentCacheSite = null;

    protected function setUp(): void
    {
        parent::setUp();
        if (self::$persistentCacheSite === null) {
            $file = $this->environment->sandbox->allocatePath('object-cache');
            self::$persistentCacheSite = $this->environment->createVariant($this->site, ['CACHE_FILE' => $file]);
            self::$persistentCacheSite->writeFile(
                'wp-content/object-cache.php',
                Files::read(__DIR__ . '/files/object-cache.php'),
            );
        }
        $this->site = self::$persistentCacheSite;
    }

    public function testReadsComeFromSharedMemoryAndNeverFromAStaleCopy(): void
    {
        $id = $this->createPost(['a' => 'old']);
        $this->readMetaValue($id, 'a', $this->getStockPhp());

        $this->evaluateInRequest(
            fn () => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id"),
        );

        self::assertTrue($this->evaluateInRequest(fn () => wp_using_ext_object_cache()));
        self::assertSame('old', $this->readMetaValue($id, 'a', $this->getStockPhp()), 'The cache does not persist');
        self::assertSame(self::hasNativeFunctions() ? 'new' : 'old', $this->readMetaValue($id, 'a'));
        self::assertServedFromCache($this->readAllMeta([$id]), self::hasNativeFunctions() ? 1 : 0);
    }

    public function testAWriteThatRefreshesThePersistentCopyOnStockRemovesIt(): void
    {
        $id = $this->createPost(['a' => '0']);
        $writeRawSql = fn ($value) => WorkerHelpers::executeSql(
            "UPDATE wp_postmeta SET meta_value = '$value' WHERE post_id = $id",
        );
        $writes = [
            '1st' => fn ($value) => update_post_meta($id, 'a', $value),
            '2nd' => fn ($value) => $writeRawSql($value) ?? clean_post_cache($id),
            '3rd' => fn ($value) => $writeRawSql($value) ?? wp_cache_set($id, ['a' => [$value]], 'post_meta'),
            '4th' => fn ($value) => $writeRawSql($value) ?? wp_cache_replace($id, ['a' => [$value]], 'post_meta'),
        ];

        foreach ($writes as $value => $write) {
            $this->readMetaValue($id, 'a', $this->getStockPhp());
            $this->evaluateInRequest(fn () => $write($value));
            self::assertSame(
                [$value, $value],
                [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a', $this->getStockPhp())],
            );
        }
    }

    public function testAValueSetInTheObjectCacheIsInvisibleToOtherRequests(): void
    {
        $id = $this->createPost(['a' => 'true']);
        $this->readMetaValue($id, 'a');
        self::assertServedFromCache($this->readAllMeta([$id]), self::hasNativeFunctions() ? 1 : 0);

        $this->evaluateInRequest(fn () => wp_cache_set($id, ['a' => ['planted']], 'post_meta'));

        $expected = self::hasNativeFunctions() ? 'true' : 'planted';
        self::assertSame(
            [$expected, $expected],
            [$this->readMetaValue($id, 'a'), $this->readMetaValue($id, 'a', $this->getStockPhp())],
        );
    }

    public function testRowsThatWordPressWouldCopyIntoTheCacheComeFromTheDatabase(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $sql = "SELECT post_id, meta_key, meta_value FROM wp_postmeta WHERE post_id IN ($id) ORDER BY meta_id ASC";
        $daemon = $this->startWorker();
        $countSelects = function (bool $isPersistent) use ($sql) {
            wp_using_ext_object_cache($isPersistent);
            $before = shadowmeta_status()['request']['statements'];
            $GLOBALS['wpdb']->get_results($sql);
            $after = shadowmeta_status()['request']['statements'];
            return [$after['listing'] - $before['listing'], $after['database'] - $before['database']];
        };

        self::waitUntil(
            fn () => $daemon->evaluate($countSelects, false) === [1, 0],
            'the listing tier serves the rows',
        );

        self::assertSame([0, 1], $daemon->evaluate($countSelects, true));
    }

    public function testAQueryResultStaysCachedUntilAMetaWrite(): void
    {
        $id = $this->createPost(['persisted' => 'yes']);
        $search = fn () => array_column(query_posts(['meta_key' => 'persisted', 'meta_value' => 'yes']), 'ID');
        $runSearch = function () use ($search): array {
            $response = $this->runRequest($search);
            return [$response->getValue(), $response->status['request']['queries']['memory']];
        };
        self::assertSame([[[$id], 1], [[$id], 0]], [$runSearch(), $runSearch()]);

        $this->evaluateInRequest(fn () => update_post_meta($id, 'persisted', 'no'));

        self::assertSame([[], 1], $runSearch());
    }
}
