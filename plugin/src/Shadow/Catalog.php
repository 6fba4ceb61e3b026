<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** The table that lists a site's migrated post types. */
final class Catalog
{
    public const FORMAT = 1;

    public function __construct(private readonly Database $database, private readonly Names $names)
    {
    }

    /** @return list<CatalogEntry> */
    public function getEntries(): array
    {
        if (!$this->database->hasTable($this->names->catalog)) {
            return [];
        }

        return array_map(
            $this->parseEntry(...),
            $this->database->fetchRows("SELECT * FROM `{$this->names->catalog}` ORDER BY post_type"),
        );
    }

    public function findEntry(string $type): ?CatalogEntry
    {
        return array_column($this->getEntries(), null, 'type')[$type] ?? null;
    }

    /** @return list<string> the names that the document tables had when their types were migrated */
    public function getRecordedTables(): array
    {
        $rows = $this->database->hasTable($this->names->catalog)
            ? $this->database->fetchRows("SELECT table_name FROM `{$this->names->catalog}`")
            : [];

        return array_map(strval(...), array_column($rows, 'table_name'));
    }

    /**
     * Inserts $entry in the state `building`, with postmeta's value collation $collation. From then on, syncs maintain
     * the type's tables. Those tables and the triggers must already exist.
     */
    public function addEntry(CatalogEntry $entry, string $collation): void
    {
        $values = array_map($this->database->quoteString(...), [
            $entry->type,
            $entry->table,
            $entry->driver->value,
            $collation,
            implode(',', $entry->indexedKeys),
            shadowmeta_shadow_seal($entry->table),
        ]);
        $this->database->executeStatement(
            "INSERT INTO `{$this->names->catalog}`
            (post_type, table_name, driver, value_collation, indexed_keys, seal, format, state, migrated_to)
            VALUES (" . implode(', ', $values) . ', ' . self::FORMAT . ", 'building', 0)",
        );
    }

    /**
     * Records that posts up to the id $migratedTo are copied, and marks the type ready if $isDone. Has no effect if the
     * type was marked broken or has advanced since $entry was read.
     */
    public function recordProgress(CatalogEntry $entry, int $migratedTo, bool $isDone): void
    {
        $state = $isDone ? 'ready' : 'building';
        $this->database->executeStatement(
            "UPDATE `{$this->names->catalog}` SET migrated_to = $migratedTo, state = '$state'
            WHERE post_type = {$this->database->quoteString($entry->type)} AND state = 'building'
            AND migrated_to = $entry->migratedTo",
        );
    }

    /** Sets the $fingerprint and $state of $type. Has no effect if the type is marked broken. */
    public function updateFingerprint(string $type, string $fingerprint, string $state): void
    {
        $this->database->executeStatement(
            "UPDATE `{$this->names->catalog}`
            SET seal = {$this->database->quoteString($fingerprint)}, state = {$this->database->quoteString($state)}
            WHERE post_type = {$this->database->quoteString($type)} AND state <> 'broken'",
        );
    }

    public function removeEntry(string $type): void
    {
        if ($this->database->hasTable($this->names->catalog)) {
            $this->database->executeStatement(
                "DELETE FROM `{$this->names->catalog}` WHERE post_type = {$this->database->quoteString($type)}",
            );
        }
    }

    /** @param array<string, ?string> $row */
    private function parseEntry(array $row): CatalogEntry
    {
        $type = (string) $row['post_type'];
        if ((int) $row['format'] !== self::FORMAT) {
            throw new RuntimeException(sprintf(
                'The shadow tables of %s have format %d, and this version of shadowmeta supports format %d. '
                . 'Upgrade shadowmeta, or roll back with the version that made them.',
                $type,
                $row['format'],
                self::FORMAT,
            ));
        }
        $keys = (string) $row['indexed_keys'];

        return new CatalogEntry(
            $type,
            $this->names->getDocumentTable($type),
            Driver::tryFrom((string) $row['driver']) ?? Driver::Lookup,
            $keys === '' ? [] : explode(',', $keys),
            (string) $row['state'],
            (int) $row['migrated_to'],
            (string) $row['seal'],
        );
    }
}
