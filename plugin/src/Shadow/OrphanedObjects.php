<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/**
 * Shadow tables and triggers in the site's database that no site uses: those of a former table prefix or a deleted
 * blog, tables that are missing from the catalog, and triggers that moved with a renamed table.
 *
 * A prefix is in use as long as it has a posts table, so other sites in the same database are unaffected.
 */
final class OrphanedObjects extends Service
{
    /** Whatever its name, a shadow table has one of these column sets: catalog, documents, lookup. */
    private const SIGNATURE_COLUMNS = [
        ['migrated_to', 'value_collation', 'seal'],
        ['post_id', 'lookup_rows', 'meta_rows'],
        ['post_id', 'value_signed', 'value_decimal'],
    ];

    /**
     * Returns the names of the orphaned triggers and tables.
     *
     * @param list<string> $types post types whose tables count as used, in addition to those in the catalog
     * @return array{triggers: list<string>, tables: list<string>}
     */
    public function findAll(array $types = []): array
    {
        $types = [...$types, ...array_column($this->catalog->getEntries(), 'type')];
        $usedTables = [$this->names->catalog, $this->names->log];
        foreach (array_map($this->names->getDocumentTable(...), $types) as $table) {
            array_push($usedTables, $table, "{$table}_lookup");
        }
        $tables = [];
        $formerPrefixes = $this->getRecordedPrefixes();
        foreach (array_udiff($this->findShadowTables(), $usedTables, strcasecmp(...)) as $table) {
            $prefixes = self::getPossiblePrefixes($table);
            $usedPrefixes = array_filter($prefixes, $this->isInUse(...));
            if (array_diff($usedPrefixes, [$this->wpdb->prefix]) === []) {
                $tables[] = $table;
                array_push($formerPrefixes, ...$prefixes);
            }
        }

        return ['triggers' => $this->findTriggers(array_values(array_unique($formerPrefixes))), 'tables' => $tables];
    }

    /**
     * Drops the objects that findAll($types) returns. Triggers are dropped first: if the server rejects that, the
     * tables remain, and hidden triggers can be found only through them.
     *
     * @param list<string> $types
     */
    public function dropAll(array $types): void
    {
        $this->database->withExclusiveLock(function () use ($types): void {
            ['triggers' => $triggers, 'tables' => $tables] = $this->findAll($types);
            try {
                (new Triggers($this->database, $this->names))->dropTriggers($triggers);
                foreach ($tables as $table) {
                    $this->database->executeStatement("DROP TABLE `$table`");
                }
            } catch (RuntimeException $failure) {
                throw (new Server($this->database, $this->names))->addRemedy($failure, $triggers);
            }
        });
    }

    /**
     * @param list<string> $prefixes prefixes whose triggers are looked up by name, as they may be hidden
     * @return list<string>
     */
    private function findTriggers(array $prefixes): array
    {
        $triggers = new Triggers($this->database, $this->names);
        $names = array_keys(
            array_filter($triggers->findAll(), static fn (Trigger $trigger): bool => $trigger->isMisplaced()),
        );
        foreach (array_filter($prefixes, fn (string $prefix): bool => !$this->isInUse($prefix)) as $prefix) {
            array_push($names, ...array_filter((new Names($prefix))->getTriggerNames(), $triggers->hasTrigger(...)));
        }

        return array_values(array_unique($names));
    }

    /** @return list<string> a renamed catalog still lists its tables under their former prefix */
    private function getRecordedPrefixes(): array
    {
        return array_merge(...array_map(self::getPossiblePrefixes(...), $this->catalog->getRecordedTables()));
    }

    /** @return list<string> */
    private function findShadowTables(): array
    {
        $columns = [];
        $rows = $this->database->fetchRows(
            "SELECT TABLE_NAME AS name, COLUMN_NAME AS field FROM information_schema.COLUMNS
            WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME LIKE '%app_shadow%' ORDER BY TABLE_NAME, ORDINAL_POSITION",
        );
        foreach ($rows as $row) {
            $columns[(string) $row['name']][] = $row['field'];
        }
        $tables = [];
        foreach ($columns as $table => $fields) {
            $matchingSignatures = array_filter(
                self::SIGNATURE_COLUMNS,
                static fn (array $signature): bool => array_diff($signature, $fields) === [],
            );
            $isLog = str_ends_with($table, 'app_shadowlog') && $fields === ['id', 'post_id'];
            if (($matchingSignatures !== [] || $isLog) && self::getPossiblePrefixes($table) !== []) {
                $tables[] = $table;
            }
        }

        return $tables;
    }

    /** @return list<string> more than one if a prefix or a post type contains "app_shadow" itself */
    private static function getPossiblePrefixes(string $table): array
    {
        if (preg_match('/^[\w$]+$/D', $table) !== 1) {
            return [];
        }
        preg_match_all('/app_shadow(?=log$|_|$)/', $table, $matches, PREG_OFFSET_CAPTURE);

        return array_map(static fn (array $match): string => substr($table, 0, $match[1]), $matches[0]);
    }

    private function isInUse(string $prefix): bool
    {
        return $this->database->hasTable((new Names($prefix))->posts);
    }
}
