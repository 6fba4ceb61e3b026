<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use mysqli;
use RuntimeException;
use Shadowmeta\Cache\Database;
use Shadowmeta\Shadow\OrphanedObjects;
use Shadowmeta\Shadow\TriggerAudit;

/** Reports failing or obsolete triggers and orphaned objects. These also matter without the extension. */
final class ShadowTriggerCheck
{
    /** @return list<Finding> */
    public static function collectFindings(): array
    {
        $wpdb = Database::getWpdb();
        if (!$wpdb->__get('dbh') instanceof mysqli) {
            return [];
        }
        $findings = [];
        try {
            $diagnosis = (new TriggerAudit($wpdb))->diagnoseTriggers();
            if ($diagnosis !== null) {
                $findings[] = $diagnosis->failsWrites
                    ? Finding::createProblem('triggers', $diagnosis->message, $diagnosis->remedy)
                    : Finding::createWarning('triggers', $diagnosis->message, $diagnosis->remedy);
            }
            $names = array_merge(...array_values((new OrphanedObjects($wpdb))->findAll()));
            if ($names !== []) {
                $message = 'No site uses these shadow tables or triggers: ' . implode(', ', $names) . '.';
                $advice = '`shadowmeta rollback --all` drops them, and this site\'s own too. Migrate again afterwards.';
                $findings[] = Finding::createWarning('shadow', $message, $advice);
            }
        } catch (RuntimeException $error) {
            $findings[] = Finding::createWarning('triggers', $error->getMessage(), 'One check was aborted.');
        }

        return $findings;
    }
}
