<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** Explains to site owners why a statement reached the database. The codes are those of shadowmeta_explain(). */
final class Reasons
{
    /** @param array<string, mixed> $statement an item of shadowmeta_trace() */
    public static function describeTracedStatement(array $statement): string
    {
        $indexReason = $statement['reason'] ?? null;
        $resultReason = $statement['result_reason'] ?? null;
        return match (true) {
            $statement['loads_meta'] => __('Meta that was not in memory, or not proved fresh', 'shadowmeta'),
            $statement['tier'] === 'index' => __('The index chose the rows, and the database read them', 'shadowmeta'),
            $statement['tier'] === 'shadow' => __('Sent to the shadow tables', 'shadowmeta'),
            $indexReason !== null => self::describeIndexReason($indexReason),
            $resultReason !== null => self::describeResultReason($resultReason),
            default => __('The cache was bypassed explicitly', 'shadowmeta'),
        };
    }

    /** Describes why the index declined a statement. Returns an unknown $code unchanged. */
    public static function describeIndexReason(string $code): string
    {
        return match ($code) {
            'disabled' => __('The index is disabled', 'shadowmeta'),
            'unavailable' => __('Shared memory could not be used', 'shadowmeta'),
            'transaction' => __('It ran inside a transaction', 'shadowmeta'),
            'unsupported' => __('It uses SQL that the index cannot evaluate', 'shadowmeta'),
            'collation' => __('The index does not know this collation or SQL mode', 'shadowmeta'),
            'inexact' => __('Only the database can compute the exact result', 'shadowmeta'),
            'ambiguous' => __('The SQL does not determine a unique result', 'shadowmeta'),
            'post_type' => __('It may find a post type that is not cached', 'shadowmeta'),
            'building' => __('Its index was still being built', 'shadowmeta'),
            'writing' => __('Another request was writing to its tables', 'shadowmeta'),
            'too_large' => __('Its index does not fit in shared memory', 'shadowmeta'),
            'expired' => __('Its index was being rebuilt', 'shadowmeta'),
            'table' => __('It reads a table that cannot be indexed', 'shadowmeta'),
            'unproven' => __('Not indexed until it is repeatedly slow', 'shadowmeta'),
            'costly' => __('An index for it would cost more than it saves', 'shadowmeta'),
            default => $code,
        };
    }

    /** Describes why the result cache did not serve a statement. Returns an unknown $code unchanged. */
    private static function describeResultReason(string $code): string
    {
        return match ($code) {
            'miss' => __('Not seen before, or invalidated by a write', 'shadowmeta'),
            'disabled' => __('The result cache is disabled', 'shadowmeta'),
            'unavailable' => __('Shared memory could not be used', 'shadowmeta'),
            'transaction' => __('It ran inside a transaction', 'shadowmeta'),
            'session' => __('The connection has a temporary table or unknown settings', 'shadowmeta'),
            'volatile' => __('Its result can change without a write', 'shadowmeta'),
            'table' => __('It reads a table that can change undetected', 'shadowmeta'),
            'excluded' => __('The settings exclude a table that it reads', 'shadowmeta'),
            'outside_writes' => __('Its tables could not be proved fresh', 'shadowmeta'),
            'object_cache' => __('Its rows may be copied into the persistent object cache', 'shadowmeta'),
            'writing' => __('Another request was writing to its tables', 'shadowmeta'),
            default => $code,
        };
    }
}
