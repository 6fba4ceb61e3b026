<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

/**
 * The creation times of a type's tables and triggers, as shadowmeta_shadow_seal() returns them and the catalog's `seal`
 * column stores them.
 *
 * A migration marks the fields that it is about to change as pending. A fingerprint with a pending field matches
 * nothing, so no query trusts the tables.
 */
final class SchemaFingerprint
{
    /** Field indexes. The fields of the log and the documents precede these, and two collations follow. */
    public const LOOKUP_FIELDS = [2];
    public const TRIGGER_FIELDS = [3, 4];

    private const PENDING = 'open';

    /**
     * Returns $fingerprint with the fields at the indexes $fields marked as pending.
     *
     * @param list<int> $fields
     */
    public static function markPending(string $fingerprint, array $fields): string
    {
        return implode(',', array_replace(explode(',', $fingerprint), array_fill_keys($fields, self::PENDING)));
    }

    /**
     * Returns whether all fields of $fingerprint at the indexes $fields are pending.
     *
     * @param list<int> $fields
     */
    public static function isPending(string $fingerprint, array $fields): bool
    {
        return self::markPending($fingerprint, $fields) === $fingerprint;
    }

    /**
     * Returns $fingerprint with the fields at the indexes $fields copied from $current. A change in any other field is
     * still detected as damage.
     *
     * @param list<int> $fields
     */
    public static function updateFields(string $fingerprint, array $fields, string $current): string
    {
        $updatedFields = array_intersect_key(explode(',', $current), array_flip($fields));

        return implode(',', array_replace(explode(',', $fingerprint), $updatedFields));
    }
}
