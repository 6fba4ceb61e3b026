<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use RuntimeException;

/** Diagnoses a site's triggers. Works without the extension, which a staging copy often lacks. */
final class TriggerAudit extends Service
{
    private const LOCK_TIMEOUT_SETTINGS = ['lock_wait_timeout' => 2, 'innodb_lock_wait_timeout' => 2];

    /** Returns the most severe error, or null. Missing triggers are reported as damage to each type instead. */
    public function diagnoseTriggers(): ?TriggerDiagnosis
    {
        $triggers = new Triggers($this->database, $this->names);
        $server = new Server($this->database, $this->names);
        $siteTriggers = $triggers->findSiteTriggers();
        $hasHiddenTriggers = array_filter(
            $siteTriggers,
            static fn (Trigger $trigger): bool => $trigger->isHidden(),
        ) !== [];
        $failure = $this->detectWriteFailure($siteTriggers);
        if ($failure !== null) {
            $remedy = $hasHiddenTriggers
                ? "{$server->getGrantAdvice()} Then run `shadowmeta verify --repair`."
                : 'Run `shadowmeta verify --repair`.';

            return new TriggerDiagnosis(
                "Posts cannot be saved, because the triggers of the shadow tables fail: {$failure->getMessage()}.",
                "$remedy {$server->getDropAdvice(array_keys($siteTriggers))}",
                failsWrites: true,
            );
        }

        return match (true) {
            $siteTriggers === [] => null,
            $hasHiddenTriggers => new TriggerDiagnosis(
                "WordPress's database account may not see or change the triggers of the shadow tables.",
                $server->getGrantAdvice(),
            ),
            $this->catalog->getEntries() === [] => new TriggerDiagnosis(
                'No post type is migrated, but triggers of shadow tables are left.',
                'Run `shadowmeta rollback --all`.',
            ),
            count($siteTriggers) < count(Names::EVENTS), $triggers->areCurrent($siteTriggers) => null,
            default => new TriggerDiagnosis(
                'The triggers of the shadow tables are from an earlier release, or from before a table was renamed. '
                . 'They can stop a dump from loading, and on MariaDB let an import block every save.',
                'Run `shadowmeta verify --repair`.',
            ),
        };
    }

    /**
     * Returns the error with which $siteTriggers make writes fail, or null.
     *
     * A trigger runs with its definer's privileges. If the definer is this account, and it can see the trigger and
     * write the log, no test write is needed.
     *
     * @param array<string, Trigger> $siteTriggers
     */
    public function detectWriteFailure(array $siteTriggers): ?RuntimeException
    {
        if ($siteTriggers === []) {
            return null;
        }

        return $this->database->withSettings(self::LOCK_TIMEOUT_SETTINGS, function () use (
            $siteTriggers,
        ): ?RuntimeException {
            $account = $this->database->fetchValue('SELECT CURRENT_USER()');
            $isSuspect = static fn (Trigger $trigger): bool => $trigger->definer !== $account
                || $trigger->isMisplaced();
            $explainSql = "EXPLAIN INSERT INTO `{$this->names->log}` (post_id) VALUES (0)";
            $canSkipProbe = array_filter($siteTriggers, $isSuspect) === []
                && $this->database->tryStatement($explainSql) === null;

            return $canSkipProbe ? null : (new WriteProbe($this->database, $this->names))->detectFailure();
        });
    }
}
