<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PDO;
use PHPUnit\Framework\Attributes\DataProvider;
use Random\Engine\Mt19937;
use Random\Randomizer;
use RuntimeException;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** No post or result is stale after any write, and a write constrained to some posts invalidates no other post. */
final class RandomWritesTest extends WordPressTestCase
{
    private const POST_COUNT = 8;
    private const WRITE_COUNT = 40;

    /** Returns for each client a seed, whether it binds parameters, and a closure that sends a statement. */
    public static function provideClients(): array
    {
        return [
            'wpdb' => [1, false, fn ($sql) => WorkerHelpers::executeSql($sql)],
            'mysqli' => [
                2,
                false,
                fn ($sql) => WorkerHelpers::connectMysqli()->query($sql) || throw new RuntimeException($sql),
            ],
            'mysqli, prepared' => [3, true, function ($sql, $values) {
                $connection = WorkerHelpers::connectMysqli();
                $statement = $connection->prepare($sql);
                $types = implode(array_map(fn ($value) => is_int($value) ? 'i' : 's', $values));
                $values === [] || $statement->bind_param($types, ...$values);
                $statement->execute() || throw new RuntimeException($statement->error);
            }],
            'PDO' => [4, false, fn ($sql) => WorkerHelpers::connectPdo()->exec($sql)],
            'PDO, prepared' => [5, true, function ($sql, $values) {
                WorkerHelpers::connectPdo([PDO::ATTR_EMULATE_PREPARES => false])->prepare($sql)->execute($values);
            }],
        ];
    }

    #[DataProvider('provideClients')]
    public function testEveryChangedPostIsInvalidated(int $seed, bool $shouldBindParameters, Closure $send): void
    {
        $this->useDedicatedSite();
        $random = new Randomizer(new Mt19937($seed));
        $postIds = array_map(fn () => $this->createPost(), range(1, self::POST_COUNT));
        // The index would serve a statement that was slow, and no result would then be stored.
        [$writer, $reader] = [$this->startWorker(), $this->startPool($this->makePhpWithSettings(['query_index' => 0]))];
        // All further writes are local, so the proof must stay valid.
        $this->primeWriteCount();
        $this->disablePriming();
        $selects = self::makeSelects($postIds);
        $changeCount = $constrainedWriteCount = 0;

        for ($step = 0; $step < self::WRITE_COUNT; $step++) {
            $writer->executeSql(...$this->makeRefillStatements($postIds));
            $before = $this->fetchStoredMeta($postIds);
            self::readMetaAndResults($reader, $postIds, $selects);
            [$observed, $cachedPostIds, , $cachedSelectKeys] = self::readMetaAndResults($reader, $postIds, $selects);
            self::assertSame([$before, $postIds], [$observed, $cachedPostIds], 'Not all posts are cached');
            self::assertSame(array_keys($selects), $cachedSelectKeys, 'Not all results are cached');

            $write = new RandomWrite(
                $random,
                $this->site->database,
                $postIds,
                $this->fetchMetaIds(),
                $shouldBindParameters,
            );
            $writer->evaluate($send, $write->sql, $write->parameters);

            $writeDescription = "write $step: $write->sql " . json_encode($write->parameters);
            [
                $observed,
                $cachedPostIds,
                $rows,
                $cachedSelectKeys,
            ] = self::readMetaAndResults($reader, $postIds, $selects);
            self::assertSame($this->fetchStoredMeta($postIds), $observed, "Stale after $writeDescription");
            $unaffectedIds = array_diff($postIds, $write->affectedPostIds ?? $postIds);
            self::assertSame(
                [],
                array_diff($unaffectedIds, $cachedPostIds),
                "Other posts were invalidated by $writeDescription",
            );
            $expectedRows = array_map(
                fn (string $sql): array => $this->getExternalConnection()->query($sql)->fetch_all(),
                $selects,
            );
            self::assertSame($expectedRows, $rows, "A result is stale after $writeDescription");
            self::assertSame(
                [],
                array_diff($unaffectedIds, $cachedSelectKeys),
                "Other posts' results were invalidated by $writeDescription",
            );
            $changeCount += (int) ($observed !== $before);
            $constrainedWriteCount += (int) ($unaffectedIds !== []);
        }
        self::assertGreaterThan(self::WRITE_COUNT / 2, $changeCount, 'Too few writes changed anything');
        self::assertGreaterThan(
            self::WRITE_COUNT / 4,
            $constrainedWriteCount,
            'Too few writes were constrained to specific posts',
        );
    }

    /**
     * Reads $postIds and runs $selects in a new request of $reader. Returns the meta by post id, the ids served from
     * shared memory, the rows by key of $selects, and the keys served from the result cache.
     *
     * @param list<int> $postIds
     * @param array<int|string, string> $selects
     */
    private static function readMetaAndResults(Pool $reader, array $postIds, array $selects): array
    {
        return $reader->runClosure(function () use ($postIds, $selects) {
            $meta = $cachedPostIds = $rows = $cachedSelectKeys = [];
            foreach ($postIds as $id) {
                $before = shadowmeta_status()['request']['hits'];
                $meta[$id] = get_post_meta($id);
                if (shadowmeta_status()['request']['hits'] > $before) {
                    $cachedPostIds[] = $id;
                }
            }
            foreach ($selects as $name => $sql) {
                $before = shadowmeta_status()['request']['results']['hits'];
                $rows[$name] = $GLOBALS['wpdb']->get_results($sql, ARRAY_N);
                if (shadowmeta_status()['request']['results']['hits'] > $before) {
                    $cachedSelectKeys[] = $name;
                }
            }
            return [$meta, $cachedPostIds, $rows, $cachedSelectKeys];
        })->getValue();
    }

    /**
     * Returns one SELECT for each kind of dependency on the table. The SELECT of a post's rows has the post's id as
     * key.
     *
     * @param list<int> $postIds
     * @return array<int|string, string>
     */
    private static function makeSelects(array $postIds): array
    {
        $selects = [
            'count' => 'SELECT COUNT(*), SUM(post_id), MAX(meta_id) FROM wp_postmeta',
            'table' => 'SELECT * FROM wp_postmeta ORDER BY meta_id DESC LIMIT 20',
        ];
        foreach (RandomWrite::KEYS as $key) {
            $rows = "FROM wp_postmeta WHERE meta_key = '$key'";
            $selects["rows of $key"] = "SELECT post_id, meta_value $rows ORDER BY meta_id";
            $selects["owners of $key"] = "SELECT DISTINCT post_id $rows ORDER BY post_id";
        }
        foreach ($postIds as $id) {
            $selects[$id] = "SELECT * FROM wp_postmeta WHERE post_id = $id ORDER BY meta_id";
        }
        return $selects;
    }

    /** @param list<int> $postIds */
    private function fetchStoredMeta(array $postIds): array
    {
        $meta = array_fill_keys($postIds, []);
        foreach ($this->getExternalConnection()->query('SELECT * FROM wp_postmeta ORDER BY meta_id') as $row) {
            $meta[$row['post_id']][$row['meta_key']][] = $row['meta_value'];
        }
        return array_intersect_key($meta, array_flip($postIds));
    }

    /** @return list<int> */
    private function fetchMetaIds(): array
    {
        $rows = $this->getExternalConnection()->query('SELECT meta_id FROM wp_postmeta ORDER BY meta_id')->fetch_all();
        return array_map(intval(...), array_column($rows, 0));
    }

    /**
     * Returns statements that insert the missing keys of each of $postIds, so that the next write has rows to change.
     *
     * @param list<int> $postIds
     * @return list<string>
     */
    private function makeRefillStatements(array $postIds): array
    {
        $rows = [];
        foreach ($this->fetchStoredMeta($postIds) as $id => $meta) {
            foreach (array_diff(RandomWrite::KEYS, array_keys($meta)) as $key) {
                $rows[] = "(NULL, $id, '$key', 'refilled')";
            }
        }
        return $rows === [] ? [] : ['INSERT INTO wp_postmeta VALUES ' . implode(', ', $rows)];
    }
}
