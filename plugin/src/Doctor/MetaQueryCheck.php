<?php

declare(strict_types=1);

namespace Shadowmeta\Doctor;

use Shadowmeta\Cache\Database;
use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Cache\ObjectSelection;

/** Checks that the index can serve meta queries on this database, and that it does. */
final class MetaQueryCheck implements Check
{
    public function runCheck(array $status): iterable
    {
        if (!$status['active']) {
            return;
        }
        // Only the extension has the list of supported collations, so have it explain a query that compares text.
        $wpdb = Database::getWpdb();
        $type = Database::quoteList([ObjectSelection::getServedTypes()[0] ?? 'post']);
        $explanation = shadowmeta_explain(
            "SELECT p.ID FROM $wpdb->posts p INNER JOIN $wpdb->postmeta m ON p.ID = m.post_id WHERE p.post_type = $type"
            . " AND m.meta_key = '_shadowmeta_doctor' AND m.meta_value = 'a' GROUP BY p.ID ORDER BY p.ID",
        );
        $advice = [
            'collation' => 'Convert the tables and DB_CHARSET to utf8mb4, with utf8mb4_unicode_520_ci for example.',
            'disabled' => 'Set shadowmeta.query_index=1.',
        ][$explanation['reason'] ?? ''] ?? null;
        [$databaseCount, $totalCount] = [$status['queries']['database'], array_sum($status['queries'])];
        $summary = number_format($databaseCount) . ' of ' . number_format($totalCount)
            . ' meta queries went to the database unchanged';
        yield match (true) {
            $advice !== null => Finding::createWarning(
                'queries',
                'Meta queries are not answered in memory: ' . ($explanation['detail'] ?? '') . '.',
                $advice,
            ),
            $totalCount >= 100 && $databaseCount > $totalCount / 2 => Finding::createWarning(
                'queries',
                "$summary (" . NumberFormatter::formatPercentage($databaseCount, $totalCount) . ').',
                '`shadowmeta status` lists the slowest, each with the reason.',
            ),
            default => Finding::createOk('queries', "$summary."),
        };
    }
}
