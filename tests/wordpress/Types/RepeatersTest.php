<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Types;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Tests meta as field plugins write it: one key per repeater value, and a hidden key that names the value's field. */
final class RepeatersTest extends WordPressTestCase
{
    private const REPEATER_ROW_COUNT = 1500;

    private function createRepeaterPost(int $maxSize): int
    {
        $id = $this->createPost(
            ['rooms' => (string) self::REPEATER_ROW_COUNT, 'blocks' => serialize(['hero', 'gallery'])],
            'house',
        );
        $rows = [];
        for ($n = 0; $n < self::REPEATER_ROW_COUNT; $n++) {
            $size = $n === self::REPEATER_ROW_COUNT - 1 ? $maxSize : 10 + $n % 7;
            $rows[] = "($id, 'rooms_{$n}_size', '$size'), ($id, '_rooms_{$n}_size', 'field_5f1a')";
        }
        $rows[] = "($id, 'blocks_1_images_0_caption', 'Room of $maxSize'), ($id, 'rooms_1_sizes', '999')";
        $values = implode(',', $rows);
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta (post_id, meta_key, meta_value) VALUES $values");
        return $id;
    }

    public function testThousandsOfKeysMatchStockWithoutASelect(): void
    {
        [$id, $rowCount] = [$this->createRepeaterPost(20), self::REPEATER_ROW_COUNT];
        $read = fn () => [
            array_map(fn ($n) => get_post_meta($id, "rooms_{$n}_size", true), range(0, $rowCount)),
            get_post_meta($id, 'blocks', true),
            get_post_meta($id),
        ];
        self::assertServedFromCache($this->assertSameAsStock($read), 1);

        $this->evaluateInRequest(
            fn () => [update_post_meta($id, 'rooms_700_size', 1), delete_post_meta($id, 'rooms_9_size')],
        );

        self::assertServedFromCache($this->assertSameAsStock($read), 1);
    }

    public function testWildcardKeyQueriesUseTheIndexAndReflectWrites(): void
    {
        [$small, $large] = [$this->createRepeaterPost(30), $this->createRepeaterPost(90)];
        $runQueries = function () use ($small, $large) {
            add_filter('posts_where', fn ($sql) => str_replace("meta_key = 'rooms_$", "meta_key LIKE 'rooms_%", $sql));
            $clauses = [
                ['key' => 'rooms_$_size', 'compare' => '>', 'value' => 50, 'type' => 'NUMERIC'],
                ['key' => '_caption', 'compare_key' => 'LIKE', 'compare' => 'LIKE', 'value' => 'of 30'],
            ];
            $arguments = ['post_type' => 'house', 'post__in' => [$small, $large], 'fields' => 'ids', 'orderby' => 'ID'];
            return array_map(fn ($clause) => query_posts(['meta_query' => [$clause]] + $arguments), $clauses);
        };
        $steps = [
            [fn () => null, [$large]],
            [fn () => add_post_meta($small, 'rooms_1500_size', 70), [$large, $small]],
            [
                fn () => WorkerHelpers::executeSql("DELETE FROM wp_postmeta WHERE meta_key = 'rooms_1499_size'"),
                [$small],
            ],
        ];

        foreach ($steps as [$write, $expectedIds]) {
            $this->evaluateInRequest($write);
            $response = $this->runRequest($runQueries);
            self::assertSameResponse($this->runRequest($runQueries, $this->getStockPhp()), $response);
            self::assertSame([$expectedIds, [$small]], $response->getValue());
            self::assertSame(2, $response->status['request']['queries']['memory']);
        }
    }
}
