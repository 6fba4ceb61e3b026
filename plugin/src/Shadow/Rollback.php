<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** Removes a post type's shadow tables, and with the last type the triggers, the log and the catalog. */
final class Rollback extends Service
{
    /**
     * Returns the types to pass to rollBackType() to remove every shadow object, even if the catalog was lost.
     *
     * @return list<string>
     */
    public function findTypes(): array
    {
        $hasTriggers = (new Triggers($this->database, $this->names))->findSiteTriggers() !== [];
        if (!$hasTriggers && !(new Schema($this->database, $this->names))->hasSharedTables()) {
            return [];
        }
        $catalogTypes = array_column($this->catalog->getEntries(), 'type');
        $hasTables = fn (string $type): bool => $this->database->hasTable($this->names->getDocumentTable($type));
        $typesWithTables = array_filter(array_column((new Inventory($this->wpdb))->getTypes(), 'type'), $hasTables);

        // If the catalog is empty, rolling back any type removes the triggers.
        return array_values(array_unique([...$catalogTypes, ...$typesWithTables])) ?: ['post'];
    }

    /** Removes the tables of $type, including remnants of a killed migration or a partial restore. */
    public function rollBackType(string $type): void
    {
        $table = $this->names->getDocumentTable($type);
        $this->database->withExclusiveLock(function () use ($type, $table): void {
            $schema = new Schema($this->database, $this->names);
            $server = new Server($this->database, $this->names);
            $entry = $this->catalog->findEntry($type);
            $isLast = array_diff(array_column($this->catalog->getEntries(), 'type'), [$type]) === [];
            $server->checkPrivileges();
            try {
                $hadTriggers = $isLast && $this->removeTriggers($entry);
                $this->catalog->removeEntry($type);
                $hadTables = $schema->dropTables($table);
                $hadSharedTables = $isLast && $schema->dropSharedTables();
            } catch (RuntimeException $failure) {
                throw $server->addRemedy($failure);
            }
            if ($entry === null && !$hadTriggers && !$hadTables && !$hadSharedTables) {
                throw new RuntimeException("The post type $type has no shadow tables.");
            }
        });
    }

    /**
     * Drops the triggers and returns whether any existed. Runs before the tables are dropped: if the server rejected it
     * afterwards, the triggers would fill a log that is never drained.
     */
    private function removeTriggers(?CatalogEntry $entry): bool
    {
        if ($entry === null) {
            return (new TriggerRepair($this->wpdb))->removeTriggers();
        }
        // Queries skip a type in the state `building`, and so do not report the missing triggers.
        $this->catalog->updateFingerprint($entry->type, $entry->fingerprint, 'building');
        try {
            return (new TriggerRepair($this->wpdb))->removeTriggers();
        } catch (RuntimeException $failure) {
            $this->catalog->updateFingerprint($entry->type, $entry->fingerprint, $entry->state);
            throw $failure;
        }
    }
}
