<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Plugins use the object cache's post_meta group directly, and expect it to be the cache that reads use. */
final class ObjectCacheTest extends WordPressTestCase
{
    public static function provideOperations(): array
    {
        $overrideMeta = ['a' => ['planted']];
        return array_map(static fn (Closure $operation): array => [$operation], [
            'nothing' => fn ($id) => null,
            'get with found' => fn ($id) => [wp_cache_get($id, 'post_meta', false, $found), $found],
            'get by a string id' => fn ($id) => [wp_cache_get("$id", 'post_meta'), wp_cache_get("0$id", 'post_meta')],
            'get_multiple' => fn ($id) => wp_cache_get_multiple([$id, 999_999_999, "$id"], 'post_meta'),
            'set' => fn ($id) => wp_cache_set($id, $overrideMeta, 'post_meta'),
            'set by a string id' => fn ($id) => wp_cache_set("$id", $overrideMeta, 'post_meta'),
            'set to an empty array' => fn ($id) => wp_cache_set($id, [], 'post_meta'),
            'set to false' => fn ($id) => wp_cache_set($id, false, 'post_meta'),
            'set to null' => fn ($id) => wp_cache_set($id, null, 'post_meta'),
            'set to an empty string' => fn ($id) => wp_cache_set($id, '', 'post_meta'),
            'set to a string' => fn ($id) => wp_cache_set($id, 'text', 'post_meta'),
            'set to an object' => fn ($id) => wp_cache_set($id, (object) $overrideMeta, 'post_meta'),
            'set to a number, then primed with others' => fn ($id) => [
                wp_cache_set($id, 7, 'post_meta'),
                update_meta_cache('post', [999_999_999, $id, $id - 1]),
            ],
            'set to true, then primed for no result' => function ($id) {
                wp_cache_set($id, true, 'post_meta');
                update_postmeta_cache([$id]);
            },
            'set to a wrong shape' => fn ($id) => wp_cache_set($id, ['a' => 'text', 'b' => [5 => 1]], 'post_meta'),
            'set_multiple' => fn ($id) => wp_cache_set_multiple([$id => $overrideMeta], 'post_meta'),
            'set in another group' => fn ($id) => wp_cache_set($id, $overrideMeta, 'user_meta'),
            'add' => fn ($id) => wp_cache_add($id, $overrideMeta, 'post_meta'),
            'add_multiple' => fn ($id) => wp_cache_add_multiple([$id => $overrideMeta], 'post_meta'),
            'replace' => fn ($id) => wp_cache_replace($id, $overrideMeta, 'post_meta'),
            'incr' => fn ($id) => wp_cache_incr($id, 1, 'post_meta'),
            'decr' => fn ($id) => wp_cache_decr($id, 1, 'post_meta'),
            'delete' => fn ($id) => [wp_cache_delete($id, 'post_meta'), wp_cache_delete($id, 'post_meta')],
            'delete_multiple' => fn ($id) => wp_cache_delete_multiple([$id, 999_999_999], 'post_meta'),
            'set, then delete'
                => fn ($id) => [wp_cache_set($id, $overrideMeta, 'post_meta'), wp_cache_delete($id, 'post_meta')],
            'flush' => fn ($id) => wp_cache_flush(),
            'flush_runtime' => fn ($id) => wp_cache_flush_runtime(),
            'flush_group' => fn ($id) => wp_cache_flush_group('post_meta'),
            'flush of another group' => fn ($id) => wp_cache_flush_group('posts'),
            'init' => fn ($id) => wp_cache_init(),
            'suspended addition' => fn ($id) => wp_suspend_cache_addition(true),
        ]);
    }

    #[DataProvider('provideOperations')]
    public function testAnOperationMatchesStockAndIsRequestLocal(Closure $operation): void
    {
        $ids = [$this->createPost(['a' => '1']), $this->createPost(['a' => '2']), $this->createPost()];
        $unrelatedId = $this->createPost(['a' => '3']);
        $this->warmPosts([...$ids, $unrelatedId]);
        $code = function () use ($operation, $ids, $unrelatedId) {
            $observed = [get_post_meta($unrelatedId, 'a')];
            foreach (array_combine(['unread', 'read', 'read and without meta'], $ids) as $state => $id) {
                $state === 'unread' || get_post_meta($id, 'a', true);
                $observed[$state] = [
                    WorkerHelpers::captureOutcome(fn () => $operation($id)),
                    wp_cache_get($id, 'post_meta'),
                    WorkerHelpers::readWithEveryFunction($id, 'a'),
                    WorkerHelpers::captureOutcome(fn () => update_meta_cache('post', [$id])),
                    wp_cache_get($id, 'post_meta'),
                ];
            }
            return $observed;
        };

        $response = $this->runRequest($code);

        self::assertSameResponse($this->runRequest($code, $this->getStockPhp()), $response);
        self::assertGreaterThan(0, $response->getCounter('hits'));
        $this->assertFresh($ids);
    }

    public function testAStaleCopySetByALongLivedProcessIsInvisibleToOthers(): void
    {
        $id = $this->createCachedPost(['stock' => '5']);
        $daemon = $this->startWorker();
        $staleMeta = $daemon->evaluate(fn () => get_post_meta($id));
        $this->evaluateInRequest(fn () => update_post_meta($id, 'stock', '4'));

        $daemon->evaluate(fn () => wp_cache_set($id, $staleMeta, 'post_meta'));

        self::assertSame('5', $daemon->evaluate(fn () => get_post_meta($id, 'stock', true)));
        self::assertSame('4', $this->readMetaValue($id, 'stock'));
        $daemon->finish();
        $this->assertCached([$id]);
    }

    public function testARequestRetainsReadValuesUntilARuntimeFlush(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $reader = $this->startWorker();
        $read = fn () => get_post_meta($id, 'a', true);
        $reader->evaluate($read);

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'));

        self::assertSame('old', $reader->evaluate($read));
        $reader->evaluate(fn () => wp_cache_flush_runtime());
        self::assertSame('new', $reader->evaluate($read));
    }

    public function testPrimingReturnsTheSameValueAsOnStock(): void
    {
        [$a, $b, $idWithoutMeta] = [
            $this->createPost(['k' => 'a']),
            $this->createPost(['k' => 'b']),
            $this->createPost(),
        ];
        $c = $this->createPost(['k' => 'c']);
        // Makes the row order differ from both ascending and descending id order.
        $this->getExternalConnection()->query("DELETE FROM wp_postmeta WHERE post_id = $a");
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES (NULL, $a, 'k', 'a')");
        $idLists = [
            [$a], [$idWithoutMeta, $c, $b, $a], [$a, $a, "$b"], [$a, 0, -$b, 'x', null], [],
            "$c,$a", " $a; $b", $a, '', null,
        ];

        $this->assertSameAsStock(function () use ($idLists, $c) {
            $observed = [];
            foreach ($idLists as $idList) {
                foreach (['none read' => 0, 'one read' => $c] as $state => $preloadedId) {
                    wp_cache_flush_runtime();
                    get_post_meta($preloadedId);
                    $observed[$state][] = WorkerHelpers::captureOutcome(fn () => update_meta_cache('post', $idList));
                    $observed[$state][] = WorkerHelpers::captureOutcome(fn () => update_postmeta_cache($idList));
                }
            }
            return $observed;
        });
    }
}
