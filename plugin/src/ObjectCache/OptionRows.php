<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

use RuntimeException;
use Shadowmeta\Cache\Database;
use Shadowmeta\Console\Failure;

/** Deletes the rows that a change of drop-in makes obsolete. It uses SQL, as the option API needs an object cache. */
final class OptionRows
{
    /** The option that records which host owns the cache. */
    private const OWNER_OPTION = 'shadowmeta_object_cache';

    private const DELETE_BATCH_SIZE = 5000;

    /** Throws RuntimeException unless the table of the owner record can be read. */
    public static function requireOptionsTable(): void
    {
        Database::fetchRows('SELECT 1 ' . self::buildOwnerClause());
    }

    /** Deletes the owner record. Call it after the file has changed. */
    public static function deleteOwnerRecord(): void
    {
        $sql = 'DELETE ' . self::buildOwnerClause();
        try {
            Database::executeWrite($sql);
        } catch (RuntimeException $error) {
            throw new Failure("object-cache.php was changed, but `$sql` must still be run. {$error->getMessage()}");
        }
    }

    /** Deletes the transients of every blog and network, with their timeouts. */
    public static function deleteTransients(): void
    {
        $wpdb = Database::getWpdb();
        foreach (is_multisite() ? Database::fetchIntegers("SELECT blog_id FROM `$wpdb->blogs`") : [1] as $blogId) {
            $table = $wpdb->get_blog_prefix($blogId) . 'options';
            try {
                self::deleteTransientRows($table, 'option_name');
            } catch (RuntimeException $error) {
                // A blog's row can outlive its tables.
                if (Database::fetchRows('SHOW TABLES LIKE ' . Database::quoteList([$wpdb->esc_like($table)])) !== []) {
                    throw $error;
                }
            }
        }
        if (is_multisite()) {
            self::deleteTransientRows((string) $wpdb->sitemeta, 'meta_key');
        }
    }

    /** Deletes the rows of $table whose $keyColumn names a transient, in batches that hold their locks briefly. */
    private static function deleteTransientRows(string $table, string $keyColumn): void
    {
        // The escape character is explicit, because NO_BACKSLASH_ESCAPES changes the default.
        $sql = "DELETE FROM `$table` WHERE $keyColumn LIKE '!_transient!_%' ESCAPE '!'"
            . " OR $keyColumn LIKE '!_site!_transient!_%' ESCAPE '!' LIMIT " . self::DELETE_BATCH_SIZE;
        do {
            $rowCount = Database::executeWrite($sql);
        } while ($rowCount === self::DELETE_BATCH_SIZE);
    }

    private static function buildOwnerClause(): string
    {
        return 'FROM ' . Database::getWpdb()->base_prefix . "options WHERE option_name = '" . self::OWNER_OPTION . "'";
    }
}
