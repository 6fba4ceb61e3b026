<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shop;

use Closure;
use Shadowmeta\Tests\Queries\Support\SqlFormatters;
use Shadowmeta\Tests\Support\EdgeCaseMeta;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The SELECT with which WooCommerce's data stores read all meta rows of one object. */
final class ListingTest extends WordPressTestCase
{
    private static function makeListingSql(int $id): string
    {
        return "SELECT meta_id as meta_id, meta_key, meta_value\n\t\t\t\tFROM wp_postmeta\n"
            . "\t\t\t\tWHERE post_id = $id\n\t\t\t\tORDER BY meta_id";
    }

    private static function createValueReader(int $id): Closure
    {
        $sql = self::makeListingSql($id);
        return fn () => $GLOBALS['wpdb']->get_col($sql, 2);
    }

    public function testEveryKindOfRowIsListedAsOnStock(): void
    {
        $statements = array_map(
            fn (array $rows) => self::makeListingSql($this->createPost($rows)),
            EdgeCaseMeta::getRowsByCategory(),
        );

        $warm = $this->assertSameAsStock(fn () => array_map(function ($sql) {
            global $wpdb;
            $rows = $wpdb->get_results($sql);
            return [$rows, $wpdb->num_rows, $wpdb->last_error, $wpdb->get_col_info(), $wpdb->get_col_info('type')];
        }, $statements));

        self::assertServedFromCache($warm, count($statements));
    }

    public function testExplainReportsTheMemoryTier(): void
    {
        $sql = self::makeListingSql($this->createCachedPost(['a' => '1']));

        self::assertSame('memory', $this->evaluateInRequest(fn () => shadowmeta_explain($sql)['tier']));
    }

    public function testEverySpellingIsServed(): void
    {
        $sql = self::makeListingSql($this->createPost(['a' => '1', 'b' => '2']));

        foreach (SqlFormatters::getAll() as [$respell]) {
            $respelledSql = $respell($sql);
            $listValues = fn () => $GLOBALS['wpdb']->get_results($respelledSql);
            self::assertServedFromCache($this->assertSameAsStock($listValues), 1);
        }
    }

    public function testAMissCostsOneSelectAndFillsTheCacheForTheMetaApi(): void
    {
        $id = $this->createPost([['b', '1'], ['a', '2'], ['b', '3']]);
        $listValues = self::createValueReader($id);
        $countSelects = fn () => WorkerHelpers::countSelects($listValues);

        self::assertSame(1, $this->evaluateInRequest($countSelects));
        self::assertSame(0, $this->evaluateInRequest($countSelects));
        $this->assertCached([$id]);
    }

    public function testAPrimedPostCostsNoSecondSelect(): void
    {
        $id = $this->createPost(['a' => '1']);
        $listValues = self::createValueReader($id);

        self::assertSame(
            1,
            $this->evaluateInRequest(
                fn () => WorkerHelpers::countSelects(fn () => [get_post_meta($id), $listValues()]),
            ),
        );
    }

    public function testAListingIsFreshRegardlessOfTheRequestsObjectCache(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $listValues = self::createValueReader($id);
        $reader = $this->startWorker();
        $reader->evaluate(fn () => get_post_meta($id));

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'));

        self::assertSame([['new'], 'old'], $reader->evaluate(fn () => [$listValues(), get_post_meta($id, 'a', true)]));
        $reader->evaluate(fn () => wp_cache_set($id, ['a' => ['planted']], 'post_meta'));
        self::assertSame(
            [['new'], 'planted'],
            $reader->evaluate(fn () => [$listValues(), get_post_meta($id, 'a', true)]),
        );
    }

    public function testATransactionListsItsOwnSnapshotAndWrites(): void
    {
        $id = $this->createCachedPost(['a' => 'old', 'b' => 'old']);
        $listValues = self::createValueReader($id);
        $reader = $this->startWorker();
        $reader->executeSql('START TRANSACTION WITH CONSISTENT SNAPSHOT');
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'));
        $this->warmPosts([$id]);

        self::assertSame(['old', 'old'], $reader->evaluate($listValues));
        $reader->executeSql("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES ($id, 'c', 'mine')");
        self::assertSame(['old', 'old', 'mine'], $reader->evaluate($listValues));
        self::assertSame(['new', 'old'], $this->evaluateInRequest($listValues));
        $reader->executeSql('ROLLBACK');
        self::assertSame(['new', 'old'], $reader->evaluate($listValues));
    }

    public function testFoundRowsAndNativeTypesMatchStock(): void
    {
        $sql = self::makeListingSql($this->createPost(['a' => '1', 'b' => '2', 'c' => '3']));

        $this->assertSameAsStock(function () use ($sql) {
            global $wpdb;
            $wpdb->dbh->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, 1);
            $wpdb->query('SELECT SQL_CALC_FOUND_ROWS 1');
            $streamed = iterator_to_array($wpdb->dbh->query($sql, MYSQLI_USE_RESULT));
            return [$streamed, $wpdb->get_results($sql), $wpdb->get_var('SELECT FOUND_ROWS()')];
        });
    }

    public function testARowLongerThanAPacketIsNotTruncated(): void
    {
        $this->useDedicatedSite();
        $id = $this->createPost(['a' => '', 'b' => '', 'c' => 'after']);
        // The first row fills its packet exactly: 12 bytes for length prefixes and the key, plus the meta_id digits.
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = IF(meta_key = 'a',
            REPEAT('x', 0xffffff - 12 - LENGTH(meta_id)), REPEAT('yz', 8400000)) WHERE meta_value = ''");
        $listValues = self::createValueReader($id);
        $readHashes = fn () => ini_set('memory_limit', '-1') ? array_map(md5(...), $listValues()) : null;

        self::assertSame(
            $this->evaluateInRequest($readHashes, $this->getStockPhp()),
            $this->evaluateInRequest($readHashes),
        );
        self::assertCount(1, preg_grep('/oversized/', $this->takeLog()));
        $this->getExternalConnection()->query('DELETE FROM wp_postmeta');
    }

    public function testAServerErrorIsPropagatedAndNothingIsStored(): void
    {
        $this->useDedicatedSite();
        $id = $this->createPost(['a' => '1']);
        $this->createCachedPost();
        $listValues = self::createValueReader($id);
        $this->getExternalConnection()->query('LOCK TABLES wp_postmeta WRITE');

        $observed = $this->evaluateInRequest(function () use ($listValues) {
            $GLOBALS['wpdb']->suppress_errors();
            WorkerHelpers::executeSql('SET lock_wait_timeout = 1');
            return [$listValues(), $GLOBALS['wpdb']->dbh->errno];
        });

        $this->getExternalConnection()->query('UNLOCK TABLES');
        self::assertSame([[], 1205], $observed);
        self::assertSame(['1'], $this->evaluateInRequest($listValues));
    }

    public function testUserMetaIsListed(): void
    {
        $sql = 'SELECT umeta_id as meta_id, meta_key, meta_value FROM wp_usermeta WHERE user_id = 1 ORDER BY umeta_id';

        self::assertServedFromCache($this->assertSameAsStock(fn () => $GLOBALS['wpdb']->get_results($sql)), 1);
    }

    public function testAnOrderMetaTableIsNotServedFromThePlaceholderPost(): void
    {
        $this->useDedicatedSite();
        $id = $this->createPost(['_total' => 'placeholder'], 'shop_order_placehold');
        $this->getExternalConnection()->query('CREATE TABLE wp_wc_orders_meta
            (id SERIAL, order_id BIGINT UNSIGNED, meta_key VARCHAR(255), meta_value TEXT)');
        $this->getExternalConnection()->query("INSERT INTO wp_wc_orders_meta VALUES (1, $id, '_total', 'order')");
        $this->advanceClockUntilTablesAreCacheable();
        $this->warmPosts([$id]);
        $sql = "SELECT id AS meta_id, meta_key, meta_value FROM wp_wc_orders_meta
            WHERE order_id = $id ORDER BY meta_id";

        $response = $this->runRequest(fn () => $GLOBALS['wpdb']->get_col($sql, 2));

        self::assertSame([['order'], 0], [$response->getValue(), $response->getCounter('hits')]);
    }

    public function testAPostOfAnUnlistedTypeIsNotStored(): void
    {
        $php = $this->makePhpWithSettings(['post_types' => 'product']);
        [$product, $order] = [
            $this->createPost(['a' => '1'], 'product'),
            $this->createPost(['a' => '2'], 'shop_order'),
        ];
        [$listProduct, $listOrder] = [self::createValueReader($product), self::createValueReader($order)];
        $readBothPosts = fn () => [get_post_meta($product), $listProduct(), $listOrder()];

        $this->evaluateInRequest($readBothPosts, $php);
        $response = $this->runRequest($readBothPosts, $php);

        self::assertSame([['a' => ['1']], ['1'], ['2']], $response->getValue());
        self::assertSame([2, 0], [$response->getCounter('hits'), $response->getCounter('stores')]);
    }
}
