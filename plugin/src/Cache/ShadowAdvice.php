<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** Determines which post types would benefit from shadow tables, from the slow statements they could have served. */
final class ShadowAdvice
{
    /** The index eventually serves statements that it declined for these reasons. */
    private const TRANSIENT_REASONS = ['unproven', 'building', 'expired', 'writing'];

    /** Shadow tables slow down every save. A single report query or a few milliseconds do not justify that. */
    private const MIN_COUNT = 5;
    private const MIN_MEAN_SECONDS = 0.05;
    private const MIN_TOTAL_SECONDS = 1.0;

    /**
     * Returns the count and total duration of the slow statements for each post type that reaches the thresholds.
     *
     * @param list<array<string, mixed>> $slowQueries from SlowQueries
     * @return array<array{count: int, total_seconds: float}> keyed by post type
     */
    public static function findCandidateTypes(array $slowQueries): array
    {
        $sums = [];
        foreach ($slowQueries as $item) {
            $isPersistent = !in_array($item['reason'], self::TRANSIENT_REASONS, true);
            if (!$isPersistent || $item['total_seconds'] < self::MIN_MEAN_SECONDS * $item['count']) {
                continue;
            }
            foreach (array_unique($item['shadow_types']) as $type) {
                $sums[$type] = [
                    'count' => ($sums[$type]['count'] ?? 0) + (int) $item['count'],
                    'total_seconds' => ($sums[$type]['total_seconds'] ?? 0) + (float) $item['total_seconds'],
                ];
            }
        }
        return array_filter($sums, static fn (array $sum): bool =>
            $sum['count'] >= self::MIN_COUNT && $sum['total_seconds'] >= self::MIN_TOTAL_SECONDS);
    }
}
