<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/** Format 1 of the tables, which docs/shadow-tables.md describes. */
final class Schema
{
    /** Must equal SQL_SHADOW_JSON_VALUE_MAX in the extension. */
    private const JSON_VALUE_MAX = 191;

    /** Each table also specifies a collation, because the server that loads a dump may lack this one's default. */
    private const TABLE_OPTIONS = 'ENGINE = InnoDB ROW_FORMAT = DYNAMIC';

    /** Rewritten queries use these for comparisons as text, as SIGNED and as DECIMAL(10,2). */
    private const VALUE_INDEXES = [
        'meta_value' => 'KEY meta_value (meta_key, meta_value(32))',
        'value_signed' => 'KEY value_signed (meta_key, value_signed)',
        'value_decimal' => 'KEY value_decimal (meta_key, value_decimal)',
    ];

    public function __construct(private readonly Database $database, private readonly Names $names)
    {
    }

    /** Creates the catalog and the log, which all types share, unless they exist. */
    public function createSharedTables(): void
    {
        $this->database->executeStatement("CREATE TABLE IF NOT EXISTS `{$this->names->catalog}` (
            post_type VARCHAR(20) NOT NULL PRIMARY KEY,
            format INT UNSIGNED NOT NULL,
            table_name VARCHAR(64) NOT NULL,
            driver VARCHAR(16) NOT NULL,
            state VARCHAR(16) NOT NULL,
            migrated_to BIGINT UNSIGNED NOT NULL,
            value_collation VARCHAR(64) NOT NULL,
            indexed_keys VARCHAR(4096) NOT NULL,
            seal VARCHAR(512) NOT NULL
        ) " . self::TABLE_OPTIONS . ' COLLATE ascii_bin');
        // Writers only append to the log, so they never block each other on it.
        $this->database->executeStatement("CREATE TABLE IF NOT EXISTS `{$this->names->log}` (
            id BIGINT UNSIGNED NOT NULL AUTO_INCREMENT PRIMARY KEY,
            post_id BIGINT UNSIGNED NOT NULL,
            KEY post_id (post_id)
        ) " . self::TABLE_OPTIONS . ' COLLATE ascii_bin');
    }

    /**
     * Creates the document and lookup tables of $entry.
     *
     * @param array{meta_key: string, meta_value: string} $collations postmeta's collations
     * @param bool $defersIndexes whether to leave the value indexes to addValueIndexes()
     */
    public function createTables(CatalogEntry $entry, array $collations, bool $defersIndexes): void
    {
        $valueIndexes = $defersIndexes ? '' : ', ' . implode(', ', self::VALUE_INDEXES);
        $generatedColumns = '';
        foreach ($entry->indexedKeys as $index => $key) {
            $column = 'key_' . ($index + 1);
            $jsonValue = "JSON_EXTRACT(meta_data, '$.\"$key\"')";
            $limit = self::JSON_VALUE_MAX;
            $generatedColumns .= ", $column VARCHAR($limit) COLLATE {$collations['meta_value']} AS (IF(
                plain AND JSON_TYPE($jsonValue) = 'STRING' AND LENGTH(JSON_UNQUOTE($jsonValue)) <= $limit,
                JSON_UNQUOTE($jsonValue), NULL)) VIRTUAL, KEY $column ($column)";
        }
        $this->database->executeStatement("CREATE TABLE `$entry->table` (
            post_id BIGINT UNSIGNED NOT NULL PRIMARY KEY,
            row_count INT UNSIGNED NOT NULL,
            lookup_rows INT UNSIGNED NOT NULL,
            plain BOOLEAN NOT NULL,
            meta_data JSON,
            meta_rows LONGBLOB
            $generatedColumns
        ) " . self::TABLE_OPTIONS . ' COLLATE utf8mb4_bin');
        $this->database->executeStatement("CREATE TABLE `{$entry->table}_lookup` (
            post_id BIGINT UNSIGNED NOT NULL,
            meta_id BIGINT UNSIGNED NOT NULL,
            meta_key VARCHAR(255) COLLATE {$collations['meta_key']} NOT NULL,
            meta_value LONGTEXT COLLATE {$collations['meta_value']},
            value_signed BIGINT,
            value_decimal DECIMAL(10,2),
            PRIMARY KEY (meta_key, post_id, meta_id),
            KEY post_id (post_id)
            $valueIndexes
        ) " . self::TABLE_OPTIONS . ' COLLATE utf8mb4_bin');
    }

    /**
     * Adds the missing value indexes to the lookup table of $entry. Sorting the loaded rows once is faster than
     * inserting each into three indexes, and fills the index pages.
     */
    public function addValueIndexes(CatalogEntry $entry): void
    {
        $existing = array_column(
            $this->database->fetchRows("SHOW INDEX FROM `{$entry->table}_lookup`"),
            null,
            'Key_name',
        );
        $missing = array_diff_key(self::VALUE_INDEXES, $existing);
        if ($missing !== []) {
            $this->database->executeStatement(
                "ALTER TABLE `{$entry->table}_lookup` ADD " . implode(', ADD ', $missing),
            );
        }
    }

    /**
     * Drops $documentTable and its lookup table.
     *
     * @return bool whether either existed
     */
    public function dropTables(string $documentTable): bool
    {
        return $this->dropExistingTables($documentTable, "{$documentTable}_lookup");
    }

    public function hasSharedTables(): bool
    {
        return $this->database->hasTable($this->names->log) || $this->database->hasTable($this->names->catalog);
    }

    /**
     * Drops the log and the catalog.
     *
     * @return bool whether either existed
     */
    public function dropSharedTables(): bool
    {
        return $this->dropExistingTables($this->names->log, $this->names->catalog);
    }

    public function dropLog(): void
    {
        $this->dropExistingTables($this->names->log);
    }

    private function dropExistingTables(string ...$names): bool
    {
        $tables = array_filter($names, $this->database->hasTable(...));
        foreach ($tables as $table) {
            $this->database->executeStatement("DROP TABLE `$table`");
        }

        return $tables !== [];
    }
}
