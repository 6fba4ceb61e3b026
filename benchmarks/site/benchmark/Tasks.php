<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Site;

use RuntimeException;
use Shadowmeta\Shadow\Migration;
use WP_Post;
use WP_Query;
use wpdb;

/**
 * The tasks that are timed inside WordPress, identical for every configuration. task.php calls them by name, with named
 * arguments. In a reply, `answers` has the outputs that are compared between configurations.
 *
 * A task that writes restores the old values before it returns, so that every round reads the same rows.
 *
 * @phpstan-type Reply array{value?: int|float, answers: array<string, mixed>, note?: string|null}
 */
final class Tasks
{
    private const LISTING_KEYS = [
        '_sku', '_price', '_regular_price', '_stock', '_stock_status',
        '_wc_average_rating', '_wc_review_count', 'color', 'brand', 'released',
    ];

    /**
     * Stock WordPress caches every post that it has read. Above this heap size, measurePeakMemory() flushes that cache
     * to protect the host's memory.
     */
    private const SCRIPT_HEAP_LIMIT_BYTES = 2_000_000_000;

    private readonly int $initialQueryCount;

    public function __construct(private readonly wpdb $database)
    {
        $this->initialQueryCount = $database->num_queries;
    }

    /**
     * Reports whether the extension, opcache and an external object cache are active.
     *
     * @return Reply
     */
    public function describeRuntime(): array
    {
        return ['answers' => [
            'extension' => extension_loaded('shadowmeta'),
            'opcache' => function_exists('opcache_is_script_cached') && opcache_is_script_cached(__FILE__),
            'object cache' => (bool) wp_using_ext_object_cache(),
        ]];
    }

    /**
     * Flushes the extension's cache, if the extension is loaded.
     *
     * @return Reply
     */
    public function flushCache(): array
    {
        if (extension_loaded('shadowmeta') && !shadowmeta_flush()) {
            throw new RuntimeException('shadowmeta_flush() failed');
        }

        return ['answers' => []];
    }

    /**
     * Reads all meta of $count posts, starting at id $firstId, and returns its hash.
     *
     * @return Reply
     */
    public function hashMetaRange(int $firstId, int $count): array
    {
        $hashContext = hash_init('xxh128');
        foreach (array_chunk(range($firstId, $firstId + $count - 1), 500) as $ids) {
            update_postmeta_cache($ids);
            foreach ($ids as $id) {
                hash_update($hashContext, (string) json_encode(get_post_meta($id)));
            }
        }

        return ['answers' => ['digest' => hash_final($hashContext)]];
    }

    /**
     * Returns the mean time of reading one meta key of each post in $ids.
     *
     * @param list<int> $ids
     * @return Reply
     */
    public function timeFirstReads(array $ids): array
    {
        $values = [];
        $start = hrtime(true);
        foreach ($ids as $id) {
            $values[] = get_post_meta($id, '_price', true);
        }

        return $this->buildReadReply((hrtime(true) - $start) / count($ids), $values);
    }

    /**
     * Returns the mean time of priming the meta cache for one of $listings and reading LISTING_KEYS of its posts.
     *
     * @param list<list<int>> $listings
     * @return Reply
     */
    public function timeListings(array $listings): array
    {
        $values = [];
        $start = hrtime(true);
        foreach ($listings as $ids) {
            update_postmeta_cache($ids);
            foreach ($ids as $id) {
                foreach (self::LISTING_KEYS as $key) {
                    $values[] = get_post_meta($id, $key, true);
                }
            }
        }

        return $this->buildReadReply((hrtime(true) - $start) / count($listings), $values);
    }

    /**
     * Returns the mean time of one meta read, over $passCount passes through $ids after an untimed first pass.
     *
     * @param list<int> $ids
     * @return Reply
     */
    public function timeRepeatedReads(array $ids, int $passCount): array
    {
        $start = 0;
        $values = [];
        for ($pass = 0; $pass <= $passCount; $pass++) {
            $start = $pass === 1 ? hrtime(true) : $start;
            $values = [];
            foreach ($ids as $id) {
                foreach (self::LISTING_KEYS as $key) {
                    $values[] = get_post_meta($id, $key, true);
                }
            }
        }

        return $this->buildReadReply((hrtime(true) - $start) / ($passCount * count($values)), $values);
    }

    /**
     * Reads one meta key of $count posts, starting at id $firstId, and returns the peak of the process's private
     * memory. That includes what an extension allocates outside PHP's heap.
     *
     * @return Reply
     */
    public function measurePeakMemory(int $firstId, int $count): array
    {
        $hashContext = hash_init('xxh128');
        $peakBytes = 0;
        $note = null;
        for ($readCount = 1; $readCount <= $count; $readCount++) {
            hash_update($hashContext, (string) json_encode(get_post_meta($firstId + $readCount - 1, '_price', true)));
            if ($readCount % 100 === 0 || $readCount === $count) {
                $peakBytes = max($peakBytes, self::getPrivateMemoryBytes());
            }
            if (memory_get_usage() > self::SCRIPT_HEAP_LIMIT_BYTES) {
                wp_cache_flush_runtime();
                $note = 'memory was still growing at 2 GB, where the script emptied the object cache';
            }
        }

        return ['value' => $peakBytes, 'answers' => ['digest' => hash_final($hashContext)], 'note' => $note];
    }

    /**
     * Returns the mean time of update_post_meta() over $changes.
     *
     * @param list<array{int, string}> $changes pairs of post id and new price
     * @return Reply
     */
    public function timePriceUpdates(array $changes): array
    {
        $start = hrtime(true);
        foreach ($changes as [$id, $price]) {
            self::setPrice($id, $price);
        }
        $elapsedNs = hrtime(true) - $start;

        $prices = [];
        foreach (array_unique(array_column($changes, 0)) as $id) {
            $prices[] = get_post_meta($id, '_price', true);
            self::restorePrice($id);
        }

        return ['value' => $elapsedNs / count($changes), 'answers' => ['prices' => $prices]];
    }

    /**
     * Returns the mean time of changing every meta key of one product in $ids and then syncing the shadow tables, as
     * the end of a request would.
     *
     * @param list<int> $ids
     * @return Reply
     */
    public function timeProductSaves(array $ids): array
    {
        $elapsedNs = 0;
        foreach ($ids as $id) {
            $sql = "SELECT * FROM {$this->database->postmeta} WHERE post_id = $id";
            $originalRows = $this->database->get_results($sql, 'ARRAY_A');
            $start = hrtime(true);
            wp_update_post(['ID' => $id]);
            foreach ((array) get_post_meta($id) as $key => $values) {
                foreach ($values as $value) {
                    update_post_meta($id, (string) $key, wp_slash("1$value"), maybe_unserialize($value));
                }
            }
            self::syncShadowTables();
            $elapsedNs += hrtime(true) - $start;
            $this->database->delete($this->database->postmeta, ['post_id' => $id]);
            foreach ((array) $originalRows as $row) {
                $this->database->insert($this->database->postmeta, (array) $row);
            }
            clean_post_cache($id);
            self::syncShadowTables();
        }

        return ['value' => $elapsedNs / count($ids), 'answers' => []];
    }

    /**
     * Migrates the products to shadow tables, and returns the elapsed time.
     *
     * @param string $autoloadPath the path of the plugin's autoloader
     * @param list<string> $indexedKeys for the JSON driver; empty for the default driver
     * @return Reply
     */
    public function timeMigration(string $autoloadPath, array $indexedKeys): array
    {
        require_once $autoloadPath;
        $migration = new Migration($this->database);
        $start = hrtime(true);
        $migration->beginMigration('product', indexedKeys: $indexedKeys);
        while (!$migration->runStep('product')['done']) {
            continue;
        }

        return ['value' => hrtime(true) - $start, 'answers' => []];
    }

    /**
     * Returns the size in bytes of the shadow tables, or of the postmeta table if the extension is not loaded.
     *
     * @return Reply
     */
    public function measureMetaTableSize(): array
    {
        $pattern = extension_loaded('shadowmeta') ? '%app_shadow%' : $this->database->postmeta;
        $bytes = 0;
        foreach ($this->database->get_col("SHOW TABLES LIKE '$pattern'") as $table) {
            $this->database->query("ANALYZE TABLE `$table`");
            $status = (array) $this->database->get_row("SHOW TABLE STATUS WHERE Name = '$table'");
            $bytes += (int) $status['Data_length'] + (int) $status['Index_length'];
        }

        return ['value' => $bytes, 'answers' => []];
    }

    /**
     * Returns the mean CPU time of a SELECT of one option, over $repeatCount executions.
     *
     * @return Reply
     */
    public function timeOptionSelects(int $repeatCount): array
    {
        $sql = "SELECT option_value FROM {$this->database->options} WHERE option_name = 'blogname' LIMIT 1";
        $value = $this->database->get_var($sql);
        $start = self::getCpuTimeNs();
        for ($i = 0; $i < $repeatCount; $i++) {
            $value = $this->database->get_var($sql);
        }

        return ['value' => (self::getCpuTimeNs() - $start) / $repeatCount, 'answers' => ['value' => $value]];
    }

    /**
     * Times a WP_Query with $arguments while the price of post $id is temporarily set to $price.
     *
     * @param array<string, mixed> $arguments
     * @return Reply
     */
    public function timeQuery(array $arguments, int $id, string $price): array
    {
        self::setPrice($id, $price);
        $start = hrtime(true);
        $query = new WP_Query($arguments);
        $elapsedNs = hrtime(true) - $start;
        $error = $this->database->last_error;
        self::restorePrice($id);
        if ($error !== '') {
            throw new RuntimeException($error);
        }

        return ['value' => $elapsedNs, 'answers' => self::getQueryOutputs($query)];
    }

    /**
     * Times $statement while $column of the row of $table that matches $where is temporarily set to $value.
     *
     * @param string|array<string, mixed> $statement SQL, or arguments for WP_Query
     * @param array<string, int|string> $where
     * @return Reply
     */
    public function timeStatement(
        string|array $statement,
        string $table,
        array $where,
        string $column,
        string $value,
    ): array {
        $conditions = array_map(fn (string $name): string => "$name = '$where[$name]'", array_keys($where));
        $originalValue = $this->database->get_var("SELECT $column FROM $table WHERE " . implode(' AND ', $conditions));
        if ($originalValue === null || $this->database->update($table, [$column => $value], $where) === false) {
            throw new RuntimeException("$table.$column was not updated");
        }
        $start = hrtime(true);
        $result = is_string($statement)
            ? (array) $this->database->get_results($statement, 'ARRAY_A')
            : new WP_Query($statement + ['fields' => 'ids']);
        $elapsedNs = hrtime(true) - $start;
        $error = $this->database->last_error;
        $fieldTypes = is_string($statement) ? array_combine(
            (array) $this->database->get_col_info('name'),
            (array) $this->database->get_col_info('type'),
        ) : [];
        $changedRow = array_intersect_key([$column => $value] + $where, $where);
        if ($this->database->update($table, [$column => $originalValue], $changedRow) === false || $error !== '') {
            throw new RuntimeException($error ?: "$table.$column was not restored");
        }
        if ($result instanceof WP_Query) {
            return ['value' => $elapsedNs, 'answers' => self::getQueryOutputs($result)];
        }
        // Doubles are returned as numbers, since their sums are compared with a tolerance.
        $rows = [];
        foreach ($result as $row) {
            $fields = (array) $row;
            foreach (array_keys($fieldTypes, MYSQLI_TYPE_DOUBLE, true) as $name) {
                $fields[$name] = is_numeric($fields[$name]) ? (float) $fields[$name] : $fields[$name];
            }
            $rows[] = $fields;
        }
        if (stripos($statement, 'ORDER BY') === false) {
            usort($rows, fn (array $a, array $b): int => strcmp(serialize($a), serialize($b)));
        }

        return ['value' => $elapsedNs, 'answers' => ['rows' => $rows]];
    }

    /** @return array<string, mixed> */
    private static function getQueryOutputs(WP_Query $query): array
    {
        return [
            'found_posts' => $query->found_posts,
            'max_num_pages' => $query->max_num_pages,
            'ids' => array_map(fn (int|WP_Post $post): int => is_int($post) ? $post : $post->ID, $query->posts ?? []),
        ];
    }

    /**
     * Builds the reply of a task that read $values and measured $nanoseconds. Throws if a value is empty.
     *
     * @param list<mixed> $values
     * @return Reply
     */
    private function buildReadReply(float $nanoseconds, array $values): array
    {
        if (in_array('', $values, true)) {
            $index = array_search('', $values, true);
            throw new RuntimeException("A meta key that every product has returned an empty value at index $index");
        }
        $hasCacheMisses = wp_using_ext_object_cache() && $this->database->num_queries > $this->initialQueryCount;

        return [
            'value' => $nanoseconds,
            'answers' => ['digest' => hash('xxh128', serialize($values))],
            'note' => $hasCacheMisses ? 'the cache did not hold every post, and reads went to the database' : null,
        ];
    }

    private static function syncShadowTables(): void
    {
        if (extension_loaded('shadowmeta')) {
            shadowmeta_shadow_sync();
        }
    }

    private static function setPrice(int $id, mixed $price): void
    {
        if (update_post_meta($id, '_price', $price) !== true) {
            throw new RuntimeException("The price of post $id was not updated");
        }
    }

    /** Resets the price of post $id and reads it again, so that a post that was cached before the task stays cached. */
    private static function restorePrice(int $id): void
    {
        self::setPrice($id, get_post_meta($id, '_regular_price', true));
        get_post_meta($id, '_price', true);
    }

    /** Returns the user plus system time in nanoseconds. Linux tracks the sum exactly, and only estimates the split. */
    private static function getCpuTimeNs(): int
    {
        /** @var array<string, int> $usage */
        $usage = getrusage();

        return 1_000_000_000 * ($usage['ru_utime.tv_sec'] + $usage['ru_stime.tv_sec'])
            + 1000 * ($usage['ru_utime.tv_usec'] + $usage['ru_stime.tv_usec']);
    }

    private static function getPrivateMemoryBytes(): int
    {
        return preg_match('/^RssAnon:\s*(\d+) kB/m', (string) file_get_contents('/proc/self/status'), $matches) === 1
            ? 1024 * (int) $matches[1]
            : throw new RuntimeException('/proc/self/status has no RssAnon');
    }
}
