<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class CapacityTest extends WordPressTestCase
{
    private const CAPACITY_BYTES = 4 << 20;

    protected function setUp(): void
    {
        parent::setUp();
        $this->useDedicatedSite();
    }

    public function testAHotSetStaysCachedDuringAScanOfTenTimesTheCapacity(): void
    {
        $this->php = $this->makePhpWithSettings(['shm_size' => self::CAPACITY_BYTES]);
        $hotIds = array_map(fn (int $n): int => $this->createPost(['a' => str_repeat('h', 40 * $n)]), range(1, 50));
        $coldHashes = $this->createPostsOfMixedSizes(10 * self::CAPACITY_BYTES);
        $this->warmPosts($hotIds);

        $response = $this->runRequest(function () use ($hotIds, $coldHashes) {
            [$mismatchCount, $readCount, $hitCount] = [0, 0, 0];
            foreach (array_chunk($coldHashes, 4, true) as $chunk) {
                wp_cache_flush_runtime();
                foreach ($chunk as $id => $hash) {
                    $mismatchCount += (int) (md5(get_post_meta($id, 'a', true)) !== $hash);
                }
                $hitCount -= shadowmeta_status()['request']['hits'];
                $readCount += count(array_map(get_post_meta(...), $hotIds));
                $hitCount += shadowmeta_status()['request']['hits'];
            }
            return [$mismatchCount, $hitCount / $readCount];
        });

        [$mismatchCount, $hitRate] = $response->getValue();
        self::assertSame(0, $mismatchCount);
        self::assertGreaterThan(0.95, $hitRate);
        self::assertGreaterThan(count($coldHashes) / 2, $response->status['evictions']);
        self::assertLessThanOrEqual(self::CAPACITY_BYTES, $response->status['memory_used']);
        $this->assertFresh($hotIds);
    }

    public function testTwoValuesThatAlternateUnderEvictionAreNeverMixed(): void
    {
        $this->php = $this->makePhpWithSettings(['shm_size' => self::CAPACITY_BYTES]);
        $values = array_map(static fn (string $byte): string => str_pad($byte, 8192, '.', STR_PAD_BOTH), ['A', 'B']);
        $id = $this->createCachedPost(['a' => $values[0]]);
        $fillerIds = array_keys($this->createPostsOfMixedSizes(3 * self::CAPACITY_BYTES));
        $stopFile = "$this->shmPath/done";
        [$reader, $evictor] = [$this->startWorker(), $this->startWorker()];
        $reader->evaluate(fn () => get_post_meta($id));
        $reader->startClosure(function () use ($id, $stopFile) {
            for ($observed = []; !file_exists($stopFile); wp_cache_flush_runtime()) {
                $observed[get_post_meta($id, 'a', true)] = true;
            }
            return array_keys($observed);
        });
        $evictor->startClosure(function () use ($fillerIds, $stopFile) {
            do {
                array_map(fn ($post) => get_post_meta($post) && wp_cache_flush_runtime(), $fillerIds);
            } while (!file_exists($stopFile));
        });

        $this->evaluateInRequest(function () use ($id, $values) {
            for ($round = 1; $round <= 500; $round++) {
                update_post_meta($id, 'a', $values[$round % 2])
                    || throw new \LogicException("update_post_meta() skipped the write of round $round");
                usleep(1000);
            }
        });
        touch($stopFile);

        $response = $reader->readResponse();
        self::assertEqualsCanonicalizing($values, $response->getValue());
        self::assertGreaterThan(0, $response->getCounter('hits'));
        self::assertGreaterThan(0, $evictor->readResponse()->status['evictions']);
        $this->assertFresh([$id]);
    }

    public function testACouponWithThirtyThousandRowsIsServed(): void
    {
        $id = $this->createPost();
        $rows = array_map(static fn (int $n): string => "(NULL, $id, '_used_by', '$n')", range(30_000, 1));
        $this->getExternalConnection()->query('INSERT INTO wp_postmeta VALUES ' . implode(',', $rows));

        $this->assertSameAsStock(fn () => md5(serialize(WorkerHelpers::readWithEveryFunction($id, '_used_by'))));

        $this->evaluateInRequest(fn () => add_post_meta($id, '_used_by', 'one more'));
        self::assertSame(30_001, $this->evaluateInRequest(fn () => count(get_post_meta($id, '_used_by'))));
    }

    public function testAHundredThousandIncrementsUseConstantMemory(): void
    {
        // Each of the 5,000 reads follows a write, and would add the round trips of a proof.
        // Without proofs, the unrelated post would expire if a slow machine needed longer than max_age.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0, 'max_age' => 0]);
        [$id, $unrelatedId] = [$this->createCachedPost(['views' => '0']), $this->createCachedPost(['a' => 'b'])];
        $writer = $this->startWorker();
        $incrementViews = function ($incrementCount) use ($id) {
            $bytesBefore = memory_get_usage();
            for ($view = 1; $view <= $incrementCount; $view++) {
                $GLOBALS['wpdb']->dbh->query("UPDATE wp_postmeta SET meta_value = meta_value + 1 WHERE post_id = $id");
                $view % 20 === 0 && get_post_meta($id, 'views', true);
            }
            return memory_get_usage() - $bytesBefore;
        };

        $firstResponse = $writer->runClosure($incrementViews, 1000);
        for ($growthBytes = 0, $batch = 0; $batch < 9; $batch++) {
            $lastResponse = $writer->runClosure($incrementViews, 11_000);
            $growthBytes += $lastResponse->getValue();
        }

        self::assertSame('100000', $this->readMetaValue($id, 'views'));
        self::assertLessThan(10_000, $growthBytes);
        self::assertLessThan($firstResponse->status['memory_used'] + 1000, $lastResponse->status['memory_used']);
        self::assertSame([0, 0], [$lastResponse->status['evictions'], $lastResponse->status['holds']]);
        $this->assertCached([$unrelatedId]);
    }

    public function testAPostAboveMaxEntitySizeIsReadFromTheDatabase(): void
    {
        $this->php = $this->makePhpWithSettings(['max_entity_size' => '64K']);
        $largeId = $this->createPost(['a' => str_repeat('x', 65 << 10)]);
        $smallId = $this->createPost(['a' => str_repeat('x', 60 << 10)]);
        $read = fn () => md5(
            serialize(
                [update_postmeta_cache([$largeId, $smallId]), WorkerHelpers::readWithEveryFunction($largeId, 'a')],
            ),
        );

        $warm = $this->assertSameAsStock($read);

        self::assertSame([1, 1, 1], array_map($warm->getCounter(...), ['hits', 'selects', 'oversized']));
        self::assertSame(2, $warm->status['oversized']);
        $log = $this->takeLog();
        self::assertContains(count($log), [1, 2], 'Expected one log line in total, or one per process');
        self::assertStringContainsString('max_entity_size', $log[0]);
    }

    public function testAPostLargerThanTheSegmentIsFreshAndEvictsNothing(): void
    {
        $this->php = $this->makePhpWithSettings(['shm_size' => self::CAPACITY_BYTES]);
        [$id, $unrelatedId] = [$this->createCachedPost(['a' => 'small']), $this->createCachedPost(['a' => 'b'])];

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', str_repeat('x', 5 << 20)));

        $readLength = fn () => strlen(get_post_meta($id, 'a', true));
        self::assertSame(
            [5 << 20, 5 << 20],
            [$this->evaluateInRequest($readLength), $this->evaluateInRequest($readLength)],
        );
        $this->assertCached([$unrelatedId]);
        $this->assertOnlyTheExtensionLogged();
    }

    /** @return array<int, string> by post id, the MD5 hash of the post's only value, of 50 bytes to 500 KB */
    private function createPostsOfMixedSizes(int $totalBytes): array
    {
        mt_srand(1);
        for ($hashes = []; $totalBytes > 0; $totalBytes -= strlen($value)) {
            $value = str_pad('', (int) (50 * 10_000 ** (mt_rand() / mt_getrandmax())), (string) mt_rand());
            $hashes[$this->createPost(['a' => $value])] = md5($value);
        }
        return $hashes;
    }
}
