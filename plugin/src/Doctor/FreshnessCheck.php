<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\Freshness;

/** Reports the proof of freshness in use, its cost, and how to enable a better one. */
final class FreshnessCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        $freshness = Freshness::fromStatus($status);
        if ($freshness === null) {
            return;
        }
        $message = "Proof: {$freshness->formatCodes()}. {$freshness->describeAll()}";
        $remedy = $freshness->getRemedy();
        yield $remedy === null
            ? Finding::createOk('freshness', $message)
            : Finding::createWarning('freshness', $message, $remedy);
    }
}
