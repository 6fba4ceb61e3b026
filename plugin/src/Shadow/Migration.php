<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/**
 * Populates a post type's shadow tables: beginMigration(), then runStep() until done. Each call may be made by a
 * different process.
 *
 * The triggers are created first, so a post that changes during or after its copy has an entry in the log.
 */
final class Migration extends Service
{
    public const DEFAULT_BATCH_SIZE = 500;
    public const MAX_BATCH_SIZE = 10_000;
    public const MAX_INDEXED_KEYS = 32;

    /**
     * Creates the tables of $type and repairs the triggers. Valid tables with the requested driver and keys are
     * preserved, so that an interrupted migration resumes.
     *
     * @param ?Driver $driver null for the current driver, or else the default
     * @param list<string> $indexedKeys for the JSON driver; empty to keep the current keys
     */
    public function beginMigration(string $type, ?Driver $driver = null, array $indexedKeys = []): void
    {
        $this->database->withExclusiveLock(function () use ($type, $driver, $indexedKeys): void {
            $entry = $this->planMigration($type, $driver, $indexedKeys);
            if ($entry->migratedTo === 0 && $entry->state !== 'ready') {
                $this->createSchema($entry);
            } else {
                (new TriggerRepair($this->wpdb))->installTriggers();
            }
        });
    }

    /**
     * Returns the entry that beginMigration() would use for the same $type, $driver and $indexedKeys. Changes nothing,
     * and throws if a precondition is not met.
     *
     * @param list<string> $indexedKeys
     */
    public function planMigration(string $type, ?Driver $driver = null, array $indexedKeys = []): CatalogEntry
    {
        $table = $this->names->getDocumentTable($type);
        if ($type === 'revision') {
            throw new RuntimeException('Revisions get no shadow tables.');
        }
        $existingEntry = $this->catalog->findEntry($type);
        $driver ??= $indexedKeys !== [] ? Driver::Json : ($existingEntry->driver ?? Driver::Lookup);
        $keys = $indexedKeys === [] && $driver === $existingEntry?->driver
            ? $existingEntry->indexedKeys
            : array_values(array_unique($indexedKeys));
        if ($keys !== [] && $driver !== Driver::Json) {
            throw new RuntimeException(
                'Only the JSON driver takes keys to index (' . implode(', ', $keys) . '): '
                    . 'the lookup driver indexes them all.',
            );
        }
        if (count($keys) > self::MAX_INDEXED_KEYS || preg_grep('/^[a-z0-9_-]{1,120}$/D', $keys, PREG_GREP_INVERT)) {
            throw new RuntimeException(sprintf(
                'Up to %d keys can be indexed, each of up to 120 lower-case letters, digits, "_" and "-".',
                self::MAX_INDEXED_KEYS,
            ));
        }
        (new Server($this->database, $this->names))->checkRequirements($driver);
        $isReusable = $existingEntry !== null
            && $existingEntry->driver === $driver
            && $existingEntry->indexedKeys === $keys
            && $this->detectDamage($existingEntry) === null;

        return $isReusable ? $existingEntry : new CatalogEntry($type, $table, $driver, $keys);
    }

    /**
     * Copies up to $batchSize posts of $type. Holds the exclusive lock, because a concurrent beginMigration() could
     * replace the tables and lose a batch that was recorded as copied.
     *
     * @return array{copied: int, done: bool}
     */
    public function runStep(string $type, int $batchSize = self::DEFAULT_BATCH_SIZE): array
    {
        return $this->database->withExclusiveLock(
            fn (): array => $this->copyBatch($type, max(1, min($batchSize, self::MAX_BATCH_SIZE))),
        );
    }

    /**
     * Counts the migrated and the total posts of $type. On a large site this takes longer than a step.
     *
     * @return array{migrated: int, posts: int}
     */
    public function getProgress(string $type): array
    {
        return $this->countPosts($type, $this->catalog->findEntry($type));
    }

    /** @return array{copied: int, done: bool} */
    private function copyBatch(string $type, int $batchSize): array
    {
        $entry = $this->requireEntry($type);
        $isDone = $entry->state === 'ready';
        $ids = [];
        if ($entry->state === 'building') {
            $ids = $this->fetchNextPostIds($type, $entry->migratedTo, $batchSize);
            $isLogDrained = shadowmeta_shadow_sync($ids);
            $isDone = count($ids) < $batchSize && $isLogDrained;
        }
        if ($isDone && $entry->state === 'building') {
            $this->requireValidTables($type);
            $this->buildIndexes($entry);
        }
        if ($isDone || $entry->state === 'broken') {
            $this->requireValidTables($type);
        }
        $this->catalog->recordProgress($entry, max([$entry->migratedTo, ...$ids]), $isDone);

        return ['copied' => count($ids), 'done' => $isDone];
    }

    /**
     * ALTER TABLE may change a table's creation time, so its fingerprint field is pending until the indexes exist. If
     * this is interrupted, the next step retries it.
     */
    private function buildIndexes(CatalogEntry $entry): void
    {
        $this->catalog->updateFingerprint(
            $entry->type,
            SchemaFingerprint::markPending($entry->fingerprint, SchemaFingerprint::LOOKUP_FIELDS),
            'building',
        );
        try {
            (new Schema($this->database, $this->names))->addValueIndexes($entry);
        } catch (RuntimeException $failure) {
            throw new RuntimeException(
                "The indexes of {$entry->table}_lookup could not be built: {$failure->getMessage()}. "
                . 'The posts are copied, so migrate again to resume.',
                previous: $failure,
            );
        }
        $fingerprint = SchemaFingerprint::updateFields(
            $entry->fingerprint,
            SchemaFingerprint::LOOKUP_FIELDS,
            shadowmeta_shadow_seal($entry->table),
        );
        $this->catalog->updateFingerprint($entry->type, $fingerprint, 'building');
    }

    private function requireValidTables(string $type): void
    {
        $damage = $this->detectDamage($this->requireEntry($type));
        if ($damage !== null) {
            throw new RuntimeException("The shadow tables of $type were damaged: $damage. Migrate again.");
        }
    }

    private function requireEntry(string $type): CatalogEntry
    {
        return $this->catalog->findEntry($type) ?? throw new RuntimeException("The migration of $type has not begun.");
    }

    private function createSchema(CatalogEntry $entry): void
    {
        $server = new Server($this->database, $this->names);
        $schema = new Schema($this->database, $this->names);
        $collations = $server->checkRequirements($entry->driver);
        $server->checkPrivileges();
        $repair = new TriggerRepair($this->wpdb);
        try {
            // If the triggers cannot be repaired, the type stays in the catalog, and its state gives the reason.
            $repair->installTriggers();
            $schema->createSharedTables();
            $this->replaceTables($entry, $collations, defersIndexes: $server->canAlterTables());
        } catch (RuntimeException $failure) {
            try {
                if ($this->catalog->getEntries() === []) {
                    $repair->removeTriggers();
                    $schema->dropSharedTables();
                }
            } finally {
                throw $server->addRemedy($failure);
            }
        }
    }

    /** @param array{meta_key: string, meta_value: string} $collations */
    private function replaceTables(CatalogEntry $entry, array $collations, bool $defersIndexes): void
    {
        $schema = new Schema($this->database, $this->names);
        $this->catalog->removeEntry($entry->type);
        $schema->dropTables($entry->table);
        try {
            $schema->createTables($entry, $collations, $defersIndexes);
            $this->catalog->addEntry($entry, $collations['meta_value']);
        } catch (RuntimeException $failure) {
            $schema->dropTables($entry->table);
            throw $failure;
        }
    }
}
