<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use Fiber;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Destructors, filters and fibers re-enter the Meta API during an operation of the extension. */
final class ReentrancyTest extends WordPressTestCase
{
    public function testGarbageCollectionDuringInvalidationLeavesNoStaleValue(): void
    {
        $ids = array_map(fn ($n) => $this->createPost(['list' => serialize([$n]), 'n' => '0']), range(1, 20));
        $this->warmPosts($ids);
        $idList = implode(',', $ids);
        $isNative = self::hasNativeFunctions();

        $observed = $this->startWorker()->evaluate(function () use ($ids, $idList, $isNative) {
            $connection = $GLOBALS['wpdb']->dbh;
            for ($observed = [], $freeRootCount = 0; $freeRootCount < 8; $freeRootCount++) {
                $retainedValues = array_map(fn ($id) => [get_post_meta($id), get_post_meta($id, 'list', true)], $ids);
                gc_collect_cycles();
                $garbage = new class ($ids) {
                    public object $cycle;

                    public function __construct(private array $ids)
                    {
                        $this->cycle = $this;
                    }

                    public function __destruct()
                    {
                        wp_cache_flush_runtime();
                        array_map(get_post_meta(...), $this->ids);
                    }
                };
                unset($garbage);
                for (
                    $remainingCount = gc_status()['threshold'] - gc_status()['roots'] - $freeRootCount - 1;
                    $remainingCount > 0;
                    $remainingCount--
                ) {
                    $cycle = (object) [];
                    $cycle->self = $cycle;
                }
                $connection->query(
                    "UPDATE wp_postmeta SET meta_value = $freeRootCount WHERE meta_key = 'n' AND post_id IN ($idList)",
                );
                // Raw SQL does not invalidate the copies in WordPress's object cache.
                $isNative || wp_cache_flush_runtime();
                $observed[] = array_unique(array_map(fn ($id) => get_post_meta($id, 'n', true), $ids));
            }
            return $observed;
        });

        self::assertSame(
            array_map(static fn (int $freeRootCount): array => ["$freeRootCount"], range(0, 7)),
            $observed,
        );
    }

    public function testAWriteBetweenTheSelectAndItsUseIsVisibleAfterwards(): void
    {
        [$writtenId, $otherId] = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'other'])];

        $observed = $this->evaluateInRequest(function () use ($writtenId, $otherId) {
            WorkerHelpers::runAfterNextMetaSelect(fn () => WorkerHelpers::connectMysqli()
                ->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $writtenId"));
            update_meta_cache('post', [$writtenId, $otherId]);
            return [get_post_meta($writtenId, 'a', true), wp_cache_get($otherId, 'post_meta')];
        });

        // WordPress's object cache retains the rows that the SELECT returned.
        self::assertSame([self::hasNativeFunctions() ? 'new' : 'old', ['a' => ['other']]], $observed);
        self::assertSame('new', $this->readMetaValue($writtenId, 'a'));
    }

    public function testANestedCacheDeleteTakesEffect(): void
    {
        [$outerId, $innerId] = [$this->createCachedPost(['a' => '1']), $this->createCachedPost(['a' => '2'])];

        $this->assertSameAsStock(function () use ($outerId, $innerId) {
            get_post_meta($innerId);
            // Calls the method directly, so that WP_Object_Cache stores the object and runs its destructor.
            $GLOBALS['wp_object_cache']->set($outerId, [new class (fn () => wp_cache_delete($innerId, 'post_meta')) {
                public function __construct(private Closure $onDestruct)
                {
                }

                public function __destruct()
                {
                    ($this->onDestruct)();
                }
            }], 'post_meta');
            get_post_meta(1);
            wp_cache_delete($outerId, 'post_meta');
            return wp_cache_get($innerId, 'post_meta');
        });
    }

    public function testFibersThatEndOutOfOrderShareNoRewrittenSelect(): void
    {
        [$firstId, $secondId] = [$this->createPost(['a' => '1']), $this->createPost(['a' => '2'])];

        $this->evaluateInRequest(function () use ($firstId, $secondId) {
            $rewrittenFiber = new Fiber(fn () => get_post_meta($firstId));
            $unmodifiedFiber = new Fiber(fn () => get_post_meta($secondId));
            add_filter('query', static function ($sql) use ($rewrittenFiber) {
                if (Fiber::getCurrent() !== $rewrittenFiber) {
                    return $sql;
                }
                Fiber::suspend();
                return str_replace('meta_value', "'wrong' AS meta_value", $sql);
            });
            $rewrittenFiber->start();
            WorkerHelpers::runAfterNextMetaSelect(fn () => Fiber::suspend());
            $unmodifiedFiber->start();
            $rewrittenFiber->resume();
            $unmodifiedFiber->resume();
        });

        self::assertSame('1', $this->readMetaValue($firstId, 'a'));
    }
}
