<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Closure;
use WP_Query;

/**
 * The measured workload. It runs in a separate process and is read-only.
 *
 * No two tasks read the same post, so each measures a request's first read without clearing any cache.
 */
final class Tasks
{
    private const POSTS_PER_PAGE = 20;
    private const REPEAT_COUNT = 20_000;
    private const QUERY_BUDGET_SECONDS = 0.1;
    private const MAX_QUERY_RUNS = 20;

    public function __construct(private readonly Plan $plan)
    {
    }

    /** @return array<string, Sample> keyed by task name */
    public function measureAll(): array
    {
        $plan = $this->plan;
        [$singleIds, $pagedIds] = array_chunk($plan->ids, max(1, (int) ceil(count($plan->ids) / 2)));
        $pages = array_chunk($pagedIds, self::POSTS_PER_PAGE);
        $readMeta = static fn (int $id): mixed => get_post_meta($id, $plan->key, true);
        $readPage = static function (array $page) use ($readMeta): array {
            update_meta_cache('post', $page);
            return array_map($readMeta, $page);
        };
        $repeatRead = static function () use ($singleIds, $plan): mixed {
            for ($i = 1; $i < self::REPEAT_COUNT; $i++) {
                get_post_meta($singleIds[0], $plan->key, true);
            }
            return get_post_meta($singleIds[0], $plan->key, true);
        };
        $clause = ['key' => $plan->key, 'value' => $plan->value];
        return [
            'first read of a post' => self::measureCallback(
                count($singleIds),
                static fn () => array_map($readMeta, $singleIds),
            ),
            'listing of ' . count($pages[0]) . ' posts' => self::measureCallback(
                count($pagedIds) / count($pages[0]),
                static fn () => array_map($readPage, $pages),
            ),
            'repeat read' => self::measureCallback(self::REPEAT_COUNT, $repeatRead),
            'query: equal to a value' => $this->measureQuery(['meta_query' => [$clause]]),
            'query: contains a value' => $this->measureQuery(['meta_query' => [$clause + ['compare' => 'LIKE']]]),
            'query: key is missing' => $this->measureQuery([
                'meta_query' => [['key' => $plan->key, 'compare' => 'NOT EXISTS']],
            ]),
            'query: sort by number' => $this->measureQuery([
                'meta_key' => $plan->key,
                'orderby' => ['meta_value_num' => 'DESC', 'ID' => 'DESC'],
            ]),
        ];
    }

    /**
     * Runs a WP_Query with $arguments up to MAX_QUERY_RUNS times or for QUERY_BUDGET_SECONDS. Returns the median.
     *
     * @param array<string, mixed> $arguments
     */
    private function measureQuery(array $arguments): Sample
    {
        $arguments += ['post_type' => $this->plan->type, 'orderby' => 'ID', 'fields' => 'ids'];
        $runQuery = static function () use ($arguments): array {
            $query = new WP_Query($arguments + ['cache_results' => false]);
            return [$query->posts, $query->found_posts];
        };
        $samples = [];
        do {
            $samples[] = self::measureCallback(1, $runQuery);
            $elapsedSeconds = array_sum(array_column($samples, 'seconds'));
        } while (count($samples) < self::MAX_QUERY_RUNS && $elapsedSeconds < self::QUERY_BUDGET_SECONDS);
        return Sample::getMedian($samples);
    }

    /** Times $callback, which performs $operationCount operations, and determines the tier that served it. */
    private static function measureCallback(int|float $operationCount, Closure $callback): Sample
    {
        $before = shadowmeta_status()['request'];
        $start = hrtime(true);
        $result = $callback();
        $seconds = (hrtime(true) - $start) / 1e9 / $operationCount;
        $after = shadowmeta_status()['request'];
        $source = match (true) {
            $after['queries']['database'] > $before['queries']['database'] => 'database',
            $after['queries']['shadow'] > $before['queries']['shadow'] => 'shadow',
            $after['selects'] > $before['selects'] => 'database',
            $after['results']['hits'] > $before['results']['hits'] => 'results',
            $after['queries']['memory'] > $before['queries']['memory'], $after['hits'] > $before['hits'] => 'memory',
            default => 'request',
        };
        return new Sample($seconds, hash('xxh128', serialize($result)), $source);
    }
}
