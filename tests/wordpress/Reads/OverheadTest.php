<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Reads;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** When the extension is bypassed or evicts its copies, a request needs no more memory or queries than on stock. */
final class OverheadTest extends WordPressTestCase
{
    private const FIRST_ID = 50_000_000;
    private const OBJECT_COUNT = 3000;

    /**
     * Inserts OBJECT_COUNT objects, each with $value under the key "data", and returns their ids.
     * @return list<int>
     */
    private function insertObjects(string $value): array
    {
        $ids = range(self::FIRST_ID, self::FIRST_ID + self::OBJECT_COUNT - 1);
        $this->getExternalConnection()->query('DELETE FROM wp_postmeta WHERE post_id >= ' . self::FIRST_ID);
        $rows = implode(',', array_map(static fn (int $id): string => "(NULL, $id, 'data', @value)", $ids));
        $this->getExternalConnection()->execute_query('SET @value = ?', [$value]);
        $this->getExternalConnection()->query("INSERT INTO wp_postmeta VALUES $rows");
        return $ids;
    }

    protected function tearDown(): void
    {
        $this->getExternalConnection()->query('DELETE FROM wp_postmeta WHERE post_id >= ' . self::FIRST_ID);
        parent::tearDown();
    }

    public static function provideBypassConditions(): array
    {
        return [
            'no shared memory' => [['shm_path' => '/nonexistent/shadowmeta'], 'DO 0'],
            'a transaction' => [[], 'START TRANSACTION'],
            'an excluded post type' => [['post_types' => 'page'], 'DO 0'],
        ];
    }

    #[DataProvider('provideBypassConditions')]
    public function testUncachedReadsUseNoMoreMemoryThanStock(array $settings, string $firstStatement): void
    {
        // Without native functions, thousands of uncached reads would add the round trips of their proofs.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $ids = $this->insertObjects(serialize(array_fill(0, 12, ['file' => 'a-picture.jpg', 'width' => 300])));
        $measureMemory = function () use ($ids, $firstStatement) {
            WorkerHelpers::executeSql($firstStatement);
            $readers = [
                'values' => fn () => array_map(fn ($id) => count(get_post_meta($id, 'data', true)), $ids),
                'all keys, held' => fn () => array_map(get_post_meta(...), $ids),
                'one batch' => fn () => update_meta_cache('post', $ids),
            ];
            return array_map(static function (Closure $read): array {
                wp_cache_flush();
                $GLOBALS['wpdb']->flush();
                memory_reset_peak_usage();
                $bytesBefore = memory_get_usage();
                $values = $read();
                return [memory_get_peak_usage() - $bytesBefore, md5(serialize($values))];
            }, $readers);
        };

        $measurements = $this->evaluateInRequest($measureMemory, $this->makePhpWithSettings($settings));

        foreach ($this->evaluateInRequest($measureMemory, $this->getStockPhp()) as $readerName => [$bytes, $values]) {
            self::assertSame($values, $measurements[$readerName][1], $readerName);
            self::assertLessThan(1.1 * $bytes, $measurements[$readerName][0], $readerName);
        }
        $this->assertOnlyTheExtensionLogged();
    }

    public function testPrimedObjectsStayCachedBeyondTheMemoryLimit(): void
    {
        $this->disableSlowStatementAdmission();
        $ids = $this->insertObjects(str_repeat('.', 4000));

        $warm = $this->assertSameAsStock(function () use ($ids) {
            update_meta_cache('post', $ids);
            $observed = [
                wp_cache_add($ids[0], ['data' => ['added']], 'post_meta'),
                wp_cache_replace($ids[1], ['data' => ['replaced']], 'post_meta'),
                wp_cache_delete($ids[2], 'post_meta'),
            ];
            $observed[] = WorkerHelpers::countSelects(function () use ($ids, &$observed) {
                $observed[] = md5(serialize(array_map(fn ($id) => wp_cache_get($id, 'post_meta'), $ids)));
            });
            wp_cache_flush_runtime();
            return [$observed, array_filter(wp_cache_get_multiple($ids, 'post_meta'))];
        }, $this->makePhpWithSettings(['shm_size' => '64M']));

        if (self::hasNativeFunctions()) {
            self::assertGreaterThan(
                self::OBJECT_COUNT,
                $warm->getCounter('hits'),
                'No object was evicted and reloaded',
            );
        } else {
            self::assertLessThanOrEqual(
                self::OBJECT_COUNT,
                $warm->getCounter('hits'),
                'WordPress\'s cache evicted objects',
            );
        }
    }

    #[TestWith(['DO 0'])]
    #[TestWith(['START TRANSACTION'])]
    public function testADeleteFromAllObjectsInvalidatesOnlyChangedObjects(string $firstStatement): void
    {
        // Without native functions, thousands of uncached reads would add the round trips of their proofs.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->disableSlowStatementAdmission();
        $observed = [];
        foreach ([$this->getStockPhp(), $this->php] as $php) {
            $ids = array_map(fn ($n) => $this->createPost(['_picture' => "$n"]), range(1, 20));
            $observed[] = $this->evaluateInRequest(function () use ($ids, $firstStatement) {
                WorkerHelpers::executeSql($firstStatement);
                update_meta_cache('post', $ids);
                delete_metadata('post', 0, '_picture', 12, true);
                $selectCount = WorkerHelpers::countSelects(function () use ($ids, &$values) {
                    $values = array_map(get_post_meta(...), $ids);
                });
                return [$selectCount, $values];
            }, $php);
        }

        self::assertSame($observed[0], $observed[1]);
    }

    #[TestWith(['DO 0'])]
    #[TestWith(['START TRANSACTION'])]
    public function testRawSqlByKeyAndItsRollbackAreVisibleAndInvalidateNoOtherObject(string $firstStatement): void
    {
        // Without native functions, thousands of uncached reads would add the round trips of their proofs.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->disableSlowStatementAdmission();
        [$idWithKey, $idWithoutKey] = [
            $this->createCachedPost(['Spared' => '1', 'b' => '2']),
            $this->createCachedPost(['b' => '3']),
        ];

        $observed = $this->evaluateInRequest(function () use ($idWithKey, $idWithoutKey, $firstStatement) {
            WorkerHelpers::executeSql($firstStatement);
            update_meta_cache('post', [$idWithKey, $idWithoutKey]);
            WorkerHelpers::executeSql('START TRANSACTION', "DELETE FROM wp_postmeta WHERE meta_key = 'spared'");
            $observed = [
                get_post_meta($idWithKey, 'Spared'),
                WorkerHelpers::countSelects(fn () => get_post_meta($idWithoutKey)),
            ];
            WorkerHelpers::executeSql('ROLLBACK');
            return [...$observed, get_post_meta($idWithKey, 'Spared')];
        });

        // Raw SQL does not invalidate the copy in WordPress's object cache.
        self::assertSame([self::hasNativeFunctions() ? [] : ['1'], 0, ['1']], $observed);
    }
}
