<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\ObjectCache\Report;

/** Checks that an installed object cache drop-in is current and persistent. Having none is no fault. */
final class ObjectCacheCheck implements Check
{
    public const NAME = 'object-cache';

    public function runCheck(array $status): iterable
    {
        return self::collectFindings(Report::fromStatus($status));
    }

    /** @return non-empty-list<Finding> */
    public static function collectFindings(Report $report): array
    {
        $remedy = $report->getRemedy();
        $outdatedWarning = $report->getOutdatedWarning();
        $findings = [
            $remedy === null
                ? Finding::createOk(self::NAME, $report->describeState())
                : Finding::createWarning(self::NAME, $report->describeState(), $remedy),
        ];
        if ($outdatedWarning !== null) {
            $findings[] = Finding::createWarning(self::NAME, $outdatedWarning, Report::UPDATE_ADVICE);
        }
        return $findings;
    }
}
