<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** Compares shadow tables with postmeta, over a range of post ids. */
final class TableAudit extends Service
{
    /**
     * Compares the tables of $entry with postmeta. Skips posts with a pending sync, whose rows are never served.
     *
     * @return list<int> the post ids in ($afterId, $lastId] whose document or lookup rows differ
     */
    public function findMismatchedPosts(CatalogEntry $entry, int $afterId, int $lastId): array
    {
        return $this->database->withSnapshot(function () use ($entry, $afterId, $lastId): array {
            $range = "post_id > $afterId AND post_id <= $lastId";
            /** @var array<int, array{meta_data: ?string, meta_rows: ?string, plain: bool, lookup_ids: list<int>}> */
            $expected = shadowmeta_shadow_expected(
                $entry->type,
                $this->database->fetchIntegers(
                    "SELECT ID {$this->buildPostsClause($entry->type)} AND ID > $afterId AND ID <= $lastId",
                ),
            );
            $mismatchedIds = [
                ...$this->findDocumentMismatches($entry, $range, $expected),
                ...$this->findLookupMismatches($entry, $range, $expected),
            ];
            $pendingIds = $this->database->fetchIntegers("SELECT post_id FROM `{$this->names->log}` WHERE $range");

            return array_values(array_diff(array_unique($mismatchedIds), $pendingIds));
        });
    }

    /**
     * Rebuilds the rows of the posts $ids in the tables of $entry. Deletes them first, because a sync would keep a
     * lookup row in which only a typed column differs.
     *
     * @param non-empty-list<int> $ids
     */
    public function repairPosts(CatalogEntry $entry, array $ids): void
    {
        $idList = implode(',', $ids);
        $this->database->executeStatement('START TRANSACTION');
        try {
            $this->database->fetchRows("SELECT format FROM `{$this->names->catalog}` FOR UPDATE");
            $this->database->executeStatement(
                "INSERT INTO `{$this->names->log}` (post_id) VALUES (" . implode('),(', $ids) . ')',
            );
            $this->database->executeStatement("DELETE FROM `{$entry->table}_lookup` WHERE post_id IN ($idList)");
            $this->database->executeStatement("DELETE FROM `$entry->table` WHERE post_id IN ($idList)");
            $this->database->executeStatement('COMMIT');
        } finally {
            $this->database->executeStatement('ROLLBACK');
        }
        shadowmeta_shadow_sync($ids);
    }

    /**
     * @param array<int, array{meta_data: ?string, meta_rows: ?string, plain: bool, lookup_ids: list<int>}> $expected
     * @return list<int>
     */
    private function findDocumentMismatches(CatalogEntry $entry, string $range, array $expected): array
    {
        $rows = array_column($this->database->fetchRows(
            "SELECT post_id, plain, CAST(meta_data AS BINARY) AS meta_data, meta_rows
            FROM `$entry->table` WHERE $range",
        ), null, 'post_id');
        $mismatchedIds = array_keys(array_diff_key($rows, $expected));
        foreach ($expected as $id => $post) {
            $row = $rows[$id] ?? null;
            $isMatch = $row !== null && $row['meta_rows'] === $post['meta_rows']
                && (bool) $row['plain'] === $post['plain']
                && self::isEquivalentJson($row['meta_data'], $post['meta_data']);
            if (!$isMatch) {
                $mismatchedIds[] = $id;
            }
        }

        return array_map(intval(...), $mismatchedIds);
    }

    /**
     * @param array<int, array{meta_data: ?string, meta_rows: ?string, plain: bool, lookup_ids: list<int>}> $expected
     * @return list<int>
     */
    private function findLookupMismatches(CatalogEntry $entry, string $range, array $expected): array
    {
        $actualIds = [];
        $rows = $this->database->fetchRows(
            "SELECT l.post_id, IF(m.post_id = l.post_id AND CAST(m.meta_key AS BINARY) = CAST(l.meta_key AS BINARY)
                AND CAST(m.meta_value AS BINARY) <=> CAST(l.meta_value AS BINARY)
                AND CAST(m.meta_value AS SIGNED) <=> l.value_signed
                AND CAST(m.meta_value AS DECIMAL(10,2)) <=> l.value_decimal, l.meta_id, 0) AS sound_id
            FROM (SELECT * FROM `{$entry->table}_lookup` WHERE $range) AS l
            LEFT JOIN `{$this->names->postmeta}` AS m ON m.meta_id = l.meta_id",
        );
        foreach ($rows as $row) {
            $actualIds[(int) $row['post_id']][] = (int) $row['sound_id'];
        }
        $mismatchedIds = [];
        foreach (array_keys($actualIds + $expected) as $id) {
            $ids = $actualIds[$id] ?? [];
            sort($ids);
            if ($ids !== ($expected[$id]['lookup_ids'] ?? [])) {
                $mismatchedIds[] = $id;
            }
        }

        return $mismatchedIds;
    }

    /** MySQL stores JSON in a normalized form, with the keys in a different order. */
    private static function isEquivalentJson(?string $stored, ?string $expected): bool
    {
        $decode = static fn (?string $json): mixed => self::normalizeJsonValue(json_decode((string) $json, true));

        return $stored === $expected || $decode($stored) === $decode($expected);
    }

    private static function normalizeJsonValue(mixed $value): mixed
    {
        if (is_array($value)) {
            ksort($value, SORT_STRING);
            return array_map(self::normalizeJsonValue(...), $value);
        }

        return is_float($value) ? sprintf('%.14g', $value) : $value;
    }
}
