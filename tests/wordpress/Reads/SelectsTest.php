<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use WP_Query;

/** The number of SELECTs that reads send, as counted by the database server. */
final class SelectsTest extends WordPressTestCase
{
    public function testAPostCostsOneSelectColdAndNoneWarm(): void
    {
        foreach ([['a' => '1', 'b' => '2'], []] as $meta) {
            $id = $this->createPost($meta);
            $countSelects = fn () => WorkerHelpers::countSelects(
                fn () => [WorkerHelpers::readWithEveryFunction($id, 'a'), get_post_meta($id, 'b')],
            );

            self::assertSame(
                [1, 0],
                [$this->evaluateInRequest($countSelects), $this->evaluateInRequest($countSelects)],
            );
        }
    }

    public function testABatchCostsOneSelectColdAndNoneWarm(): void
    {
        $ids = array_map(fn (int $n): int => $this->createPost($n % 5 ? ['n' => "$n"] : []), range(1, 50));
        $countSelects = fn () => WorkerHelpers::countSelects(function () use ($ids) {
            update_postmeta_cache($ids);
            array_map(fn ($id) => get_post_meta($id, 'n', true), $ids);
        });

        self::assertSame([1, 0], [$this->evaluateInRequest($countSelects), $this->evaluateInRequest($countSelects)]);
        self::assertSame(1, $this->evaluateInRequest($countSelects, $this->getStockPhp()));
        $this->assertCached($ids);
    }

    public function testAPartlyCachedBatchCostsOneSelectForTheMisses(): void
    {
        $ids = array_map(fn (int $n): int => $this->createPost(['n' => "$n"]), range(1, 10));
        $this->warmPosts(array_slice($ids, 3, 4));

        $response = $this->runRequest(fn () => WorkerHelpers::countSelects(fn () => update_postmeta_cache($ids)));

        self::assertSame(
            [1, 4, 6],
            [$response->getValue(), $response->getCounter('hits'), $response->getCounter('stores')],
        );
        $this->assertCached($ids);
    }

    public function testAWarmLoopSavesExactlyTheMetaSelect(): void
    {
        $this->php = $this->makePhpWithSettings(['result_cache' => 0]);
        $ids = array_map(fn (int $n): int => $this->createPost(['n' => "$n"]), range(1, 10));
        $countSelects = fn () => WorkerHelpers::countSelects(function () use ($ids) {
            foreach ((new WP_Query(['post__in' => $ids]))->posts as $post) {
                get_post_meta($post->ID, 'n', true);
            }
        });
        $stock = $this->evaluateInRequest($countSelects, $this->getStockPhp());

        self::assertSame(
            [$stock, $stock - 1],
            [$this->evaluateInRequest($countSelects), $this->evaluateInRequest($countSelects)],
        );
    }

    public function testStatusRunsNoQuery(): void
    {
        self::assertSame(0, $this->evaluateInRequest(function () {
            $countStatements = fn () => (int) $GLOBALS['wpdb']->get_var("SHOW SESSION STATUS LIKE 'Questions'", 1);
            $before = $countStatements();
            shadowmeta_status();
            return $countStatements() - $before - 1;
        }));
    }

    public function testAWarmReadPreservesFoundRows(): void
    {
        $id = $this->createCachedPost(['a' => 'b']);

        $response = $this->runRequest(function () use ($id) {
            global $wpdb;
            $wpdb->query('SELECT SQL_CALC_FOUND_ROWS * FROM (SELECT 1 UNION SELECT 2 UNION SELECT 3) AS t LIMIT 1');
            get_post_meta($id, 'a', true);
            return $wpdb->get_var('SELECT FOUND_ROWS()');
        });

        // WordPress's meta SELECT overwrites FOUND_ROWS(), as on stock.
        self::assertSame(self::hasNativeFunctions() ? '3' : '1', $response->getValue());
        self::assertServedFromCache($response, 1);
    }
}
