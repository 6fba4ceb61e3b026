<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use Shadowmeta\Tests\Support\EdgeCaseMeta;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The SELECT of WordPress's update_meta_cache() is served from entities, with the same rows as the server returns. */
final class MetaSelectTest extends WordPressTestCase
{
    /** @param list<int> $ids */
    private static function makeSelect(array $ids): Closure
    {
        $idList = implode(',', $ids);
        $sql = "SELECT post_id, meta_key, meta_value FROM wp_postmeta WHERE post_id IN ($idList) ORDER BY meta_id ASC";
        return function () use ($sql) {
            global $wpdb;
            return [$wpdb->get_results($sql, ARRAY_A), $wpdb->get_col_info(), $wpdb->get_col_info('type')];
        };
    }

    public function testEveryKindOfRowIsSelectedAsOnStock(): void
    {
        $kinds = array_filter(
            EdgeCaseMeta::getRowsByCategory(),
            static fn (array $rows): bool => !EdgeCaseMeta::hasNullKey($rows),
        );
        $ids = array_values(array_map($this->createPost(...), $kinds));

        $warm = $this->assertSameAsStock(self::makeSelect($ids));

        self::assertServedFromCache($warm, count($ids));
        self::assertSame(1, $warm->status['request']['statements']['listing']);
    }

    public function testInterleavedRowsAreSortedByMetaIdWhenPartlyCached(): void
    {
        $ids = [$this->createPost(), $this->createPost(), $this->createPost(), $idWithoutMeta = $this->createPost()];
        foreach ([2, 0, 1, 1, 2, 0, 2] as $number => $index) {
            $key = $number % 2 === 0 ? 'even' : 'odd';
            $this->getExternalConnection()->query(
                "INSERT INTO wp_postmeta VALUES (NULL, $ids[$index], '$key', $number)",
            );
        }
        $this->warmPosts([$ids[1]]);
        $select = self::makeSelect([$idWithoutMeta, $ids[2], $ids[0], $ids[1], $ids[2]]);
        $stock = $this->runRequest($select, $this->getStockPhp());

        [$partial, $warm] = [$this->runRequest($select), $this->runRequest($select)];

        self::assertSameResponse($stock, $partial);
        self::assertSame([1, 1, 3], array_map($partial->getCounter(...), ['hits', 'selects', 'stores']));
        self::assertSameResponse($stock, $warm);
        self::assertServedFromCache($warm, 4);
    }

    public function testABatchWithANullKeyFallsBackToTheResultCache(): void
    {
        $ids = [$this->createPost([[null, 'null'], ['', 'empty']]), $this->createPost(['a' => 'b'])];
        $select = self::makeSelect($ids);

        $this->assertSameAsStock($select);

        self::assertSame(0, $this->evaluateInRequest(fn () => WorkerHelpers::countSelects($select)));
    }

    public function testANegativeRowIdSortsAsOnTheServer(): void
    {
        $this->useDedicatedSite();
        $this->getExternalConnection()->query('ALTER TABLE wp_postmeta MODIFY meta_id BIGINT NOT NULL AUTO_INCREMENT');
        $ids = [$this->createPost(['a' => 'last']), $this->createPost()];
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES (-5, $ids[1], 'a', 'first')");
        $select = self::makeSelect($ids);
        $stock = $this->runRequest($select, $this->getStockPhp());

        self::assertSameResponse($stock, $this->runRequest($select), 'cold');
        $this->readAllMeta($ids);
        self::assertSameResponse($stock, $this->runRequest($select), 'after the Meta API has read the posts');
    }

    public function testOnlyPostsOfTheListedTypesAreStored(): void
    {
        $ids = [$this->createPost(['a' => '1'], 'product'), $this->createPost(['a' => '2'], 'shop_order')];

        $warm = $this->assertSameAsStock(
            self::makeSelect($ids),
            $this->makePhpWithSettings(['post_types' => 'product']),
        );

        self::assertSame([1, 1, 0], array_map($warm->getCounter(...), ['hits', 'selects', 'stores']));
    }
}
