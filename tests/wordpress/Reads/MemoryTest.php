<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class MemoryTest extends WordPressTestCase
{
    private const POST_COUNT = 20_000;
    private const BYTES_PER_POST = 5000;

    protected function setUp(): void
    {
        parent::setUp();
        // Without native functions, thousands of reads and flushes would each add the round trips of a proof.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
    }

    public function testAScriptThatReadsEveryPostStaysInBoundedMemory(): void
    {
        $this->useDedicatedSite();
        [$postCount, $bytesPerPost] = [self::POST_COUNT, self::BYTES_PER_POST];
        $numbers = '(SELECT 0 AS n UNION ALL SELECT ' . implode(' UNION ALL SELECT ', range(1, 199)) . ')';
        $ids = "(SELECT 200 * a.n + b.n + 1 AS id FROM $numbers AS a, $numbers AS b) AS ids";
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta (post_id, meta_key, meta_value)
            SELECT id, 'text', RPAD(id, $bytesPerPost, '.') FROM $ids WHERE id <= $postCount");
        // The values alone use 100 MB, and WordPress's PHP functions retain all of them.
        $memoryLimit = self::hasNativeFunctions() ? '64M' : '256M';
        $php = $this->makePhpWithSettings(['shm_size' => '160M'])->withIni(['memory_limit' => $memoryLimit]);
        $readAll = function () use ($postCount, $bytesPerPost) {
            wp_cache_set(999_999_999, ['text' => ['planted']], 'post_meta');
            for ($matchCount = 0, $id = 1; $id <= $postCount; $id++) {
                $matchCount += (int) (get_post_meta($id, 'text', true) === str_pad("$id", $bytesPerPost, '.'));
            }
            return [$matchCount, get_post_meta(999_999_999, 'text', true)];
        };

        self::assertSame([$postCount, 'planted'], $this->evaluateInRequest($readAll, $php));
        $warm = $this->runRequest($readAll, $php);
        self::assertSame([$postCount, 'planted'], $warm->getValue());
        self::assertServedFromCache($warm, $postCount);
    }

    public function testRepeatedReadsLeakNoMemory(): void
    {
        $id = $this->createCachedPost(['a' => 'text', 'b' => serialize([(object) ['c' => 1]])]);

        $response = $this->runRequest(function () use ($id) {
            for ($round = 0; $round < 5000; $round++) {
                $round === 1000 && $bytesBefore = memory_get_usage();
                array_map(fn ($key) => WorkerHelpers::readWithEveryFunction($id, $key), ['a', 'b', 'absent', '']);
                update_meta_cache('post', [$id]);
                wp_cache_get($id, 'post_meta');
                wp_cache_flush_runtime();
            }
            return memory_get_usage() - $bytesBefore;
        });

        self::assertLessThan(4000, $response->getValue());
        self::assertGreaterThan(0, $response->getCounter('hits'));
    }
}
