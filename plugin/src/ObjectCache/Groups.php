<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

/**
 * The statistics of shadowmeta_object_cache_groups(). Plugins choose the names. The extension reduces them to unique
 * labels of printable ASCII, which still need escaping for HTML and Prometheus.
 *
 * @phpstan-type Group array{
 *     group: string, hits: int, misses: int, request_hits: int, request_misses: int, entries: int, memory: int
 * }
 */
final class Groups
{
    /**
     * @param bool $withMemory whether to scan the segment for `entries` and `memory`, which takes milliseconds
     * @return list<Group> in descending order of lookups
     */
    public static function getAll(bool $withMemory = true): array
    {
        $groups = function_exists('shadowmeta_object_cache_groups') ? shadowmeta_object_cache_groups($withMemory) : [];
        usort($groups, static fn (array $a, array $b): int =>
            [$b['hits'] + $b['misses'], $b['memory'], $a['group']]
                <=> [$a['hits'] + $a['misses'], $a['memory'], $b['group']]);
        return $groups;
    }

    /**
     * Returns the $limit groups with the most lookups, followed by the rest of the $limit that use the most memory.
     *
     * @param list<Group> $groups as getAll() returns them
     * @return list<Group>
     */
    public static function selectLargest(array $groups, int $limit): array
    {
        $memoryByIndex = array_filter(array_column($groups, 'memory'));
        arsort($memoryByIndex);
        $selected = array_slice($groups, 0, $limit) + array_slice($memoryByIndex, 0, $limit, preserve_keys: true);
        return array_values(array_intersect_key($groups, $selected));
    }
}
