<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/** The reads of one request. This runs in a process that has the extension and WordPress. */
final class Request
{
    /**
     * @param list<array{Register, string, int}> $reads each a register, a tier and the least acceptable version
     * @return list<array{?int, ?string, string}> for each read: the version, or null if there is no row; the tier that
     *     served it, or null for the database; and the proof in use
     */
    public static function executeReads(array $reads): array
    {
        $observations = [];
        $before = shadowmeta_status()['request'];
        foreach ($reads as [$register, $tier, $minimum]) {
            $version = self::readVersion($register, $tier, $minimum);
            $status = shadowmeta_status();
            $after = $status['request'];
            $servingTier = match (true) {
                $after['queries']['memory'] > $before['queries']['memory'] => $tier === 'index' ? 'index' : 'join',
                $after['queries']['shadow'] > $before['queries']['shadow'] => 'shadow',
                $after['results']['hits'] > $before['results']['hits'] => 'results',
                $after['hits'] > $before['hits'] => $tier,
                default => null,
            };
            $proof = $status['freshness']['proof'] ?? 'none';
            $observations[] = [in_array($version, ['', null], true) ? null : (int) $version, $servingTier, $proof];
            $before = $after;
        }
        return $observations;
    }

    private static function readVersion(Register $register, string $tier, int $minimum): string|int|null
    {
        global $wpdb;
        [$table, $key] = [$register->table, $register->key];
        // Makes each statement unique, so that the result cache cannot serve it.
        $uniqueBound = 1_000_000_000 + hrtime(true) % 1_000_000_000;
        return match ($tier) {
            'meta' => get_metadata($register->metaType, $key, 'version', true),
            'listing' => $wpdb->get_var(
                "SELECT meta_id as meta_id, meta_key, meta_value FROM $table WHERE post_id = $key ORDER BY meta_id",
                2,
            ),
            'results' => $wpdb->get_var("SELECT version FROM $table WHERE id = $key"),
            'index' => self::searchMeta($register, $minimum, ''),
            // The index declines arithmetic.
            'shadow' => self::searchMeta($register, $minimum, "AND wp_posts.ID * 2 < $uniqueBound"),
            'join' => $wpdb->get_var(
                "SELECT MAX(r.version) FROM $table r JOIN wp_users u ON u.ID = r.owner
                WHERE r.id = $key AND r.version < $uniqueBound",
            ),
        };
    }

    /**
     * Returns $minimum if the version of $register has reached it, and otherwise 0, since a meta query returns no
     * values.
     */
    private static function searchMeta(Register $register, int $minimum, string $condition): int
    {
        $ids = $GLOBALS['wpdb']->get_col(
            "SELECT wp_posts.ID FROM wp_posts INNER JOIN wp_postmeta ON (wp_posts.ID = wp_postmeta.post_id)
            WHERE wp_postmeta.meta_key = 'version' AND CAST(wp_postmeta.meta_value AS SIGNED) >= $minimum
                AND wp_posts.post_type = 'product' $condition
            GROUP BY wp_posts.ID ORDER BY wp_posts.ID",
        );
        return in_array((string) $register->key, $ids, true) ? $minimum : 0;
    }
}
