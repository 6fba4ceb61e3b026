<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Types;

use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class LazyLoadingTest extends WordPressTestCase
{
    #[TestWith(['term'])]
    #[TestWith(['comment'])]
    public function testQueueSendsAtMostOneSelectAtItsFirstRead(string $type): void
    {
        $ids = range(5001, 5020);
        $this->getExternalConnection()->query("INSERT INTO wp_{$type}meta ({$type}_id, meta_key, meta_value) VALUES "
            . implode(', ', array_map(static fn (int $id): string => "($id, 'n', '$id')", array_slice($ids, 2))));
        $load = function () use ($type, $ids) {
            $queued = [];
            add_action('metadata_lazyloader_queued_objects', function (...$arguments) use (&$queued) {
                $queued[] = array_slice($arguments, 0, 2);
            }, 10, 2);
            $selectCounts = [
                WorkerHelpers::countSelects(fn () => wp_metadata_lazyloader()->queue_objects($type, $ids)),
            ];
            $observed = [$queued, has_filter("get_{$type}_metadata"), wp_cache_get($ids[5], "{$type}_meta")];
            $selectCounts[] = WorkerHelpers::countSelects(fn () => get_metadata($type, $ids[9], 'n', true));
            $observed[] = [has_filter("get_{$type}_metadata"), wp_cache_get($ids[5], "{$type}_meta")];
            $selectCounts[] = WorkerHelpers::countSelects(function () use ($type, $ids, &$observed) {
                $observed[] = array_map(fn ($id) => get_metadata($type, $id, 'n', true), $ids);
            });
            return ['selects' => $selectCounts, 'seen' => $observed];
        };
        $stock = $this->evaluateInRequest($load, $this->getStockPhp());
        $this->evaluateInRequest(fn () => update_meta_cache($type, array_slice($ids, 0, 8)));

        $partlyWarm = $this->runRequest($load);
        $warm = $this->runRequest($load);

        self::assertSame([0, 1, 0], $stock['selects']);
        self::assertSame($stock, $partlyWarm->getValue());
        self::assertSame([8, 12], [$partlyWarm->getCounter('hits'), $partlyWarm->getCounter('stores')]);
        self::assertSame(['selects' => [0, 0, 0]] + $stock, $warm->getValue());
        self::assertServedFromCache($warm, count($ids));
    }

    public function testALoopFetchesItsTermsMetaOnlyWhenOneIsRead(): void
    {
        $post = $this->createPost();
        $tags = $this->evaluateInRequest(function () use ($post) {
            $tags = wp_set_post_tags($post, ['lazy one', 'lazy two', 'lazy three']);
            array_map(fn ($tag) => add_term_meta($tag, 'n', "tag $tag"), $tags);
            return array_map(intval(...), $tags);
        });

        $warm = $this->assertSameAsStock(function () use ($post, $tags) {
            query_posts(['post__in' => [$post]]);
            $cached = fn () => array_map(fn ($tag) => wp_cache_get($tag, 'term_meta'), $tags);
            return [$cached(), get_term_meta($tags[0], 'n', true), $cached()];
        });

        self::assertSame(0, $warm->getCounter('selects'));
        self::assertNotContains(false, $warm->getValue()[2]);
    }
}
