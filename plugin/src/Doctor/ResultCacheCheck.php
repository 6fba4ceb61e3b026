<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\NumberFormatter;

/** Checks that cached results are served. */
final class ResultCacheCheck implements Check
{
    private const ADVICE = [
        'session' => 'Look for a plugin that creates a temporary table or changes the session as WordPress loads.',
    ];

    public function runCheck(array $status): iterable
    {
        // ExtensionStateCheck reports why the extension is inactive.
        if (!$status['active']) {
            return;
        }
        $results = $status['results'];
        $statementCount = array_sum($status['statements']);
        yield match ($results['reason']) {
            null => Finding::createOk(
                'results',
                'Cached results served ' . number_format($results['hits']) . ' of ' . number_format($statementCount)
                    . ' reads (' . NumberFormatter::formatPercentage($results['hits'], $statementCount) . ').',
            ),
            'disabled' => Finding::createOk('results', "Results are not cached: $results[detail]."),
            default => Finding::createWarning(
                'results',
                "Results are not served ($results[reason]): $results[detail].",
                self::ADVICE[$results['reason']] ?? 'This usually resolves within a second. Try again.',
            ),
        };
    }
}
