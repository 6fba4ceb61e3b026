<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** Restores a site's triggers without rebuilding tables that the old triggers kept consistent. */
final class TriggerRepair extends Service
{
    /** Installs the triggers, or drops them if no post type is migrated. */
    public function repairTriggers(): void
    {
        $this->database->withExclusiveLock(function (): void {
            if ($this->catalog->getEntries() === []) {
                $this->removeTriggers();
            } else {
                $this->installTriggers();
            }
        });
    }

    /** Installs the triggers, and throws if writes still fail. Must run inside Database::withExclusiveLock(). */
    public function installTriggers(): void
    {
        $triggers = new Triggers($this->database, $this->names);
        $siteTriggers = $triggers->findSiteTriggers();
        $failure = (new TriggerAudit($this->wpdb))->detectWriteFailure($siteTriggers);
        if ($failure === null && $triggers->areCurrent($siteTriggers) && $this->database->hasTable($this->names->log)) {
            return;
        }
        $this->applyChange($siteTriggers, fn () => $this->withPendingFingerprints(function () use (
            $triggers,
            $failure,
        ): void {
            $schema = new Schema($this->database, $this->names);
            if ($failure?->getCode() === WriteProbe::ER_BAD_FIELD_ERROR) {
                $schema->dropLog();
            }
            $schema->createSharedTables();
            $triggers->installTriggers(replacesAll: $failure !== null);
        }));
        $failure = (new WriteProbe($this->database, $this->names))->detectFailure();
        if ($failure !== null) {
            throw new RuntimeException(
                "Posts cannot be saved even with new triggers: {$failure->getMessage()}. "
                . '`shadowmeta rollback --all` removes them.',
                previous: $failure,
            );
        }
    }

    /**
     * Drops the site's triggers. Must run inside Database::withExclusiveLock().
     *
     * @return bool whether any existed
     */
    public function removeTriggers(): bool
    {
        $triggers = new Triggers($this->database, $this->names);
        $siteTriggers = $triggers->findSiteTriggers();
        $this->applyChange($siteTriggers, static fn () => $triggers->dropTriggers(array_keys($siteTriggers)));

        return $siteTriggers !== [];
    }

    /**
     * @param array<string, Trigger> $siteTriggers
     * @param callable(): void $change
     */
    private function applyChange(array $siteTriggers, callable $change): void
    {
        $server = new Server($this->database, $this->names);
        try {
            if (array_filter($siteTriggers, static fn (Trigger $trigger): bool => $trigger->isHidden()) !== []) {
                throw new RuntimeException('This account may not change the triggers', Server::ACCESS_DENIED_ERRORS[0]);
            }
            $change();
        } catch (RuntimeException $failure) {
            throw $server->addRemedy($failure, array_keys($siteTriggers));
        }
    }

    /**
     * Calls $change with the trigger fields of each valid type's fingerprint pending, then updates them.
     *
     * Queries skip a type while its fingerprint is pending, and syncs continue. A failing trigger aborts its write, so
     * a type stays valid under failing triggers too. If the process dies here, the pending fingerprint counts as
     * damage.
     *
     * @param callable(): void $change must not let any write go unlogged
     */
    private function withPendingFingerprints(callable $change): void
    {
        $validEntries = array_filter(
            $this->catalog->getEntries(),
            fn (CatalogEntry $entry): bool => $this->detectDamage($entry) === null,
        );
        foreach ($validEntries as $entry) {
            $this->catalog->updateFingerprint(
                $entry->type,
                SchemaFingerprint::markPending($entry->fingerprint, SchemaFingerprint::TRIGGER_FIELDS),
                'building',
            );
        }
        try {
            $change();
        } finally {
            foreach ($validEntries as $entry) {
                $fingerprint = SchemaFingerprint::updateFields(
                    $entry->fingerprint,
                    SchemaFingerprint::TRIGGER_FIELDS,
                    shadowmeta_shadow_seal($entry->table),
                );
                $this->catalog->updateFingerprint($entry->type, $fingerprint, $entry->state);
            }
        }
    }
}
