<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/**
 * Reports the migration state of each post type for display: none, building, ready or broken.
 *
 * @phpstan-type Type array{
 *     type: string, posts: int, migrated: int, bytes: int, driver: ?string, state: string, problem: ?string
 * }
 */
final class Inventory extends Service
{
    /** @return list<Type> every type that has posts or shadow tables */
    public function getTypes(): array
    {
        $types = [];
        foreach ($this->countPostsByType() as $type => $postCount) {
            $types[$type] = [
                'type' => (string) $type,
                'posts' => $postCount,
                'migrated' => 0,
                'bytes' => 0,
                'driver' => null,
                'state' => 'none',
                'problem' => null,
            ];
        }
        $types = array_column($this->getMigratedTypes(), null, 'type') + $types;
        ksort($types, SORT_STRING);

        return array_values($types);
    }

    public function hasMigratedTypes(): bool
    {
        return $this->catalog->getEntries() !== [];
    }

    /** @return list<Type> the types that have shadow tables; posts of other types are not counted */
    public function getMigratedTypes(): array
    {
        $types = [];
        $entries = $this->catalog->getEntries();
        $failure = $entries === [] ? null : $this->describeWriteFailure();
        foreach ($entries as $entry) {
            $error = $failure ?? (extension_loaded('shadowmeta') ? $this->detectDamage($entry) : null);
            $state = $error === null ? $entry->state : 'broken';
            $counts = $this->countPosts($entry->type, $entry);
            $types[] = [
                'type' => $entry->type,
                'posts' => $counts['posts'],
                'migrated' => $state === 'broken' ? 0 : $counts['migrated'],
                'bytes' => $this->estimateTableBytes($entry),
                'driver' => $entry->driver->value,
                'state' => $state,
                'problem' => $error,
            ];
        }

        return $types;
    }

    /** Returns why writes fail, or null. Ignores a lock error during the audit, which the doctor reports. */
    private function describeWriteFailure(): ?string
    {
        try {
            $diagnosis = (new TriggerAudit($this->wpdb))->diagnoseTriggers();
        } catch (RuntimeException $failure) {
            return in_array($failure->getCode(), Server::LOCK_ERRORS, true) ? null : throw $failure;
        }

        return $diagnosis?->failsWrites ? $diagnosis->formatWithRemedy() : null;
    }

    /** @return array<array-key, int> */
    private function countPostsByType(): array
    {
        $counts = [];
        $rows = $this->database->fetchRows(
            "SELECT post_type, COUNT(*) AS posts FROM `{$this->names->posts}`
            WHERE post_type <> 'revision' AND post_status <> 'auto-draft' GROUP BY post_type",
        );
        foreach ($rows as $row) {
            if (Names::isValidPostType((string) $row['post_type'])) {
                $counts[(string) $row['post_type']] = (int) $row['posts'];
            }
        }

        return $counts;
    }

    /** Returns the server's estimate of the size of the tables of $entry. */
    private function estimateTableBytes(CatalogEntry $entry): int
    {
        return (int) $this->database->fetchValue(
            "SELECT SUM(DATA_LENGTH + INDEX_LENGTH) FROM information_schema.TABLES
            WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME IN ('$entry->table', '{$entry->table}_lookup')",
        );
    }
}
