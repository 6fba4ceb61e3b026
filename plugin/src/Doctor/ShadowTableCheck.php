<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\Database;
use Shadowmeta\Shadow\Inventory;

/** Reports the state of the triggers and of each migrated post type. */
final class ShadowTableCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        $triggerFindings = ShadowTriggerCheck::collectFindings();
        yield from $triggerFindings;
        // Failing triggers affect every type, and one remedy repairs them all.
        if (in_array(Level::Problem, array_column($triggerFindings, 'level'), true)) {
            return;
        }
        foreach ($status['active'] ? (new Inventory(Database::getWpdb()))->getMigratedTypes() : [] as $type) {
            $subject = "The shadow tables of $type[type]";
            $advice = "Run `shadowmeta migrate --type=$type[type]`, or roll them back.";
            $progress = number_format($type['migrated']) . ' of ' . number_format($type['posts']) . ' posts';
            yield match ($type['state']) {
                'ready' => Finding::createOk('shadow', "$subject are ready, with $progress."),
                'building' => Finding::createWarning(
                    'shadow',
                    "$subject have only $progress, and are not used.",
                    $advice,
                ),
                default => Finding::createWarning('shadow', "$subject are not used: $type[problem].", $advice),
            };
        }
    }
}
