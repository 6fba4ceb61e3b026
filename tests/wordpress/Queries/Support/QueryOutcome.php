<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Support;

use Closure;
use WP_Query;

/** The outcome of one query: the result that its caller received, and how the extension produced it. */
final class QueryOutcome
{
    /**
     * @param array<string, mixed> $result equal for two queries only if they are indistinguishable to a caller
     * @param ?string $tier null without the extension
     */
    public function __construct(
        public readonly array $result,
        public readonly string $sql,
        public readonly ?string $tier = null,
        public readonly ?string $reason = null,
        public readonly ?string $detail = null,
        public readonly int $builds = 0,
        public readonly int $refreshes = 0,
    ) {
    }

    /**
     * Returns a closure for another process that takes WP_Query arguments or SQL, runs the query, and returns the
     * constructor's named arguments. The argument 'get_posts' runs the query through get_posts().
     */
    public static function createExecutor(): Closure
    {
        return function (array|string $query): array {
            global $wpdb;
            // WordPress caches results until the request ends, and a worker's request lasts for the entire test.
            wp_cache_flush();
            $before = extension_loaded('shadowmeta') ? shadowmeta_status()['request'] : null;
            $wpdb->suppress_errors();
            $GLOBALS['EZSQL_ERROR'] = [];
            $wpQuery = new WP_Query();
            $rows = match (true) {
                is_string($query) => $wpdb->get_results($query, ARRAY_A),
                isset($query['get_posts']) => get_posts($query),
                default => $wpQuery->query($query),
            };
            $wpdb->suppress_errors(false);
            $isKeyedById = is_array($query) && ($query['fields'] ?? '') === 'id=>parent';
            $getId = fn ($row, $key) => $isKeyedById ? $key : (int) current((array) $row);
            $observed = ['sql' => is_string($query) ? $query : (string) $wpQuery->request, 'result' => [
                'ids' => array_map($getId, $rows, array_keys($rows)),
                'found' => $wpQuery->found_posts,
                'pages' => $wpQuery->max_num_pages,
                'errors' => array_column($GLOBALS['EZSQL_ERROR'], 'error_str'),
                'digest' => md5(serialize($rows)),
            ]];
            if ($before === null) {
                return $observed;
            }
            $after = shadowmeta_status()['request'];
            $countedTiers = array_keys(array_diff_assoc($after['queries'], $before['queries']));
            $explained = $countedTiers === [] ? ['tier' => 'uncounted'] : shadowmeta_explain();
            return [
                'tier' => $countedTiers === [] || $countedTiers === [$explained['tier']]
                    ? $explained['tier']
                    : 'miscounted',
                'builds' => $after['builds'] - $before['builds'],
                'refreshes' => $after['refreshes'] - $before['refreshes'],
            ] + array_intersect_key($explained, array_flip(['reason', 'detail', 'sql'])) + $observed;
        };
    }

    /** @return list<int> */
    public function getIds(): array
    {
        return $this->result['ids'];
    }

    public function formatSummary(): string
    {
        return "$this->tier $this->reason $this->detail: " . preg_replace('/\s+/', ' ', $this->sql);
    }
}
