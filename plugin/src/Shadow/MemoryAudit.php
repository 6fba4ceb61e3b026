<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/**
 * Compares the meta that the extension serves with postmeta.
 *
 * The two cannot be read atomically, so a difference counts only if the database returns the same rows before and after
 * the read from the extension.
 */
final class MemoryAudit extends Service
{
    /**
     * @param non-empty-list<int> $ids
     * @return list<int> the posts among $ids whose served meta differs from postmeta
     */
    public function findMismatchedPosts(array $ids): array
    {
        $before = $this->fetchStoredMeta($ids);
        if (wp_cache_supports('flush_runtime')) {
            wp_cache_flush_runtime();
        }
        $servedMeta = update_meta_cache('post', $ids);
        $mismatchedIds = array_values(array_filter(
            $ids,
            static fn (int $id): bool => is_array($servedMeta) && ($servedMeta[$id] ?? []) !== $before[$id],
        ));
        $after = $mismatchedIds === [] ? [] : $this->fetchStoredMeta($mismatchedIds);

        return array_values(array_filter($mismatchedIds, static fn (int $id): bool => $after[$id] === $before[$id]));
    }

    /**
     * @param non-empty-list<int> $ids
     * @return array<int, array<array-key, list<?string>>>
     */
    private function fetchStoredMeta(array $ids): array
    {
        $meta = array_fill_keys($ids, []);
        $rows = $this->database->fetchRows(
            "SELECT post_id, meta_key, meta_value FROM `{$this->names->postmeta}`
            WHERE post_id IN (" . implode(',', $ids) . ') ORDER BY meta_id',
        );
        foreach ($rows as $row) {
            $meta[(int) $row['post_id']][(string) $row['meta_key']][] = $row['meta_value'];
        }

        return $meta;
    }
}
