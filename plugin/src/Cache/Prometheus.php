<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

use Shadowmeta\ObjectCache\Groups;
use Shadowmeta\ObjectCache\Report;

/** shadowmeta_status() in Prometheus's text format. Every sample has the label `user`, as each user has a segment. */
final class Prometheus
{
    /** Metric name and help text by status key. A name that ends in _total is a counter. */
    private const METRICS = [
        'active' => ['active', 'Whether reads can be served from shared memory'],
        'memory_size' => ['memory_size_bytes', 'Size of the segment'],
        'memory_used' => ['memory_used_bytes', 'Memory used by entries'],
        'entries' => ['entries', 'Entries in the segment'],
        'holds' => ['holds', 'Writes and transactions now open on this host'],
        'hits' => ['hits_total', 'Objects found in shared memory'],
        'misses' => ['misses_total', 'Objects not found in shared memory'],
        'stores' => ['stores_total', 'Entries stored'],
        'evictions' => ['evictions_total', 'Entries evicted to free memory'],
        'invalidations' => ['invalidations_total', 'Changes applied'],
        'oversized' => ['oversized_total', 'Objects too large to store'],
        'repairs' => ['repairs_total', 'Repairs after a process crashed'],
    ];

    private const INDEX_METRICS = [
        'columns' => ['index_columns', 'Columns of the query index'],
        'memory' => ['index_memory_bytes', 'Memory used by columns'],
        'builds' => ['index_builds_total', 'Columns built'],
        'refreshes' => ['index_refreshes_total', 'Columns refreshed'],
    ];

    private const RESULT_METRICS = [
        'active' => ['results_active', 'Whether cached results can be served'],
        'entries' => ['results_entries', 'Results in the segment'],
        'memory' => ['results_memory_bytes', 'Memory used by results'],
        'hits' => ['results_hits_total', 'Statements served from cached results'],
        'misses' => ['results_misses_total', 'Statements that found no current result'],
        'stores' => ['results_stores_total', 'Results stored'],
        'oversized' => ['results_oversized_total', 'Results too large to store'],
        'waits' => ['results_waits_total', 'Statements that waited for the result of another worker'],
        'failed_waits' => ['results_failed_waits_total', 'Waits after which there was no current result'],
        'outside_writes' => ['outside_writes_total', 'Times a table was invalidated by its timestamps'],
    ];

    private const FRESHNESS_METRICS = [
        'proofs' => ['freshness_proofs_total', 'Statements and follower barriers spent on proofs of freshness'],
        'reads' => ['freshness_reads_total', 'Lookups that needed a proof'],
        'bypassed_reads' => ['freshness_bypassed_reads_total', 'Lookups that went to the database for lack of a proof'],
    ];

    private const OBJECT_CACHE_METRICS = [
        'entries' => ['object_cache_entries', 'Values of the object cache in the segment'],
        'memory' => ['object_cache_memory_bytes', 'Memory used by values of the object cache'],
        'memory_limit' => ['object_cache_memory_limit_bytes', 'Memory that values of the object cache may use'],
        'hits' => ['object_cache_hits_total', 'Values found in shared memory'],
        'misses' => ['object_cache_misses_total', 'Values not found in shared memory'],
        'stores' => ['object_cache_stores_total', 'Values stored'],
        'oversized' => ['object_cache_oversized_total', 'Values too large to store'],
        'evictions' => ['object_cache_evictions_total', 'Values evicted to free memory'],
    ];

    private const GROUP_METRICS = [
        'hits' => ['object_cache_group_hits_total', "Values found, in this site's largest groups"],
        'misses' => ['object_cache_group_misses_total', "Values not found, in this site's largest groups"],
        'entries' => ['object_cache_group_entries', "Values in this site's largest groups"],
        'memory' => ['object_cache_group_memory_bytes', "Memory used by this site's largest groups"],
    ];

    /** The label `group` has at most twice this many values: the largest groups by lookups, and by memory. */
    private const GROUP_LIMIT = 20;

    /** @var list<string> */
    private array $lines = [];

    private function __construct(private readonly string $user)
    {
    }

    /** @param array<string, mixed> $status of shadowmeta_status(), with `object_cache_groups` from Groups::getAll() */
    public static function renderMetrics(array $status, string $user): string
    {
        $exporter = new self($user);
        $exporter->addMetric('info', 'The version of the extension', [$status['version'] => 1], 'version');
        foreach (self::METRICS as $key => [$name, $help]) {
            $exporter->addMetric($name, $help, [(int) $status[$key]]);
        }
        foreach (self::INDEX_METRICS as $key => [$name, $help]) {
            $exporter->addMetric($name, $help, [$status['index'][$key]]);
        }
        $seconds = sprintf('%.6F', $status['index']['build_microseconds'] / 1e6);
        $exporter->addMetric('index_build_seconds_total', 'Database time spent on building columns', [$seconds]);
        $exporter->addMetric('queries_total', 'Meta queries, by the tier that answered', $status['queries'], 'tier');
        $exporter->addMetric(
            'queries_declined_total',
            'Meta queries not answered in memory',
            $status['query_reasons'],
            'reason',
        );
        $exporter->addMetric('statements_total', 'Reads, by the tier that answered', $status['statements'], 'tier');
        $exporter->addMetric('statements_spared_total', 'Reads that never reached the database', [$status['spared']]);
        $exporter->addResults($status['results']);
        $exporter->addObjectCache($status);
        if (isset($status['freshness'])) {
            $exporter->addFreshness($status['freshness']);
        }
        $follower = $status['follower'];
        if ($follower !== null) {
            $exporter->addMetric('follower_current', 'Whether the follower is up to date', [
                (int) ($follower['state'] === 'current'),
            ]);
            $exporter->addMetric(
                'follower_lag_seconds',
                'How far the follower may be behind',
                [$follower['lag_ms'] / 1000],
            );
        }
        return implode("\n", $exporter->lines);
    }

    /** @param array<string, mixed> $results */
    private function addResults(array $results): void
    {
        foreach (self::RESULT_METRICS as $key => [$name, $help]) {
            $this->addMetric($name, $help, [(int) $results[$key]]);
        }
        $this->addMetric(
            'results_declined_total',
            'Statements declined, excluding misses',
            $results['reasons'],
            'reason',
        );
    }

    /** @param array<string, mixed> $status */
    private function addObjectCache(array $status): void
    {
        $cache = $status['object_cache'];
        $this->addMetric('object_cache_persistent', "Whether shadowmeta's object cache is persistent", [
            (int) ($cache['persistent'] ?? false),
        ]);
        if ($cache === null) {
            return;
        }
        $this->addState('object_cache_reason', 'Why it is not persistent', 'reason', Report::REASONS, $cache);
        foreach (self::OBJECT_CACHE_METRICS as $key => [$name, $help]) {
            $this->addMetric($name, $help, [$cache[$key]]);
        }
        $groups = Groups::selectLargest($status['object_cache_groups'], self::GROUP_LIMIT);
        foreach (self::GROUP_METRICS as $key => [$name, $help]) {
            $this->addMetric($name, $help, array_column($groups, $key, 'group'), 'group');
        }
    }

    /** @param array<string, mixed> $freshness */
    private function addFreshness(array $freshness): void
    {
        $this->addState('freshness_proof', 'The proof of freshness in use', 'proof', Freshness::PROOFS, $freshness);
        $this->addState('freshness_reason', 'Why the proof is timestamps', 'reason', Freshness::REASONS, $freshness);
        foreach (self::FRESHNESS_METRICS as $key => [$name, $help]) {
            $this->addMetric($name, $help, [$freshness[$key]]);
        }
        $seconds = sprintf('%.6F', $freshness['proof_microseconds'] / 1e6);
        $this->addMetric('freshness_proof_seconds_total', 'Time spent on proofs', [$seconds]);
        $this->addMetric('freshness_bypassed_tables', "This site's tables whose timestamps prove nothing now", [
            count($freshness['bypassed_tables']),
        ]);
        $this->addMetric(
            'freshness_last_external_write_timestamp_seconds',
            'When an external write was last detected',
            [$freshness['last_external_write'] ?? 0],
        );
    }

    /**
     * Adds a sample for each of $states: 1 for $values[$label], and 0 for the others.
     *
     * @param list<string> $states
     * @param array<string, mixed> $values
     */
    private function addState(string $name, string $help, string $label, array $states, array $values): void
    {
        $current = $values[$label] === null ? [] : [$values[$label] => 1];
        $this->addMetric($name, $help, array_replace(array_fill_keys($states, 0), $current), $label);
    }

    /**
     * Adds the metric shadowmeta_$name with the help text $help.
     *
     * @param array<int|float|numeric-string> $samples keyed by the value of $label, if that is not null
     */
    private function addMetric(string $name, string $help, array $samples, ?string $label = null): void
    {
        $this->lines[] = "# HELP shadowmeta_$name $help.";
        $this->lines[] = "# TYPE shadowmeta_$name " . (str_ends_with($name, '_total') ? 'counter' : 'gauge');
        foreach ($samples as $key => $value) {
            $labels = self::formatLabel('user', $this->user)
                . ($label === null ? '' : ',' . self::formatLabel($label, "$key"));
            $this->lines[] = "shadowmeta_$name{{$labels}} $value";
        }
    }

    private static function formatLabel(string $name, string $value): string
    {
        return $name . '="' . addcslashes($value, "\\\"\n") . '"';
    }
}
