<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

use RuntimeException;
use wpdb;

/**
 * Runs statements on the site's data, bypassing the result cache. Throws on errors, where `$wpdb` returns no rows.
 *
 * Queries go through `$wpdb`, so a db.php drop-in can route them and need not use mysqli. Shadow\Database is for work
 * that must stay on one connection.
 */
final class Database
{
    public static function getWpdb(): wpdb
    {
        return $GLOBALS['wpdb'];
    }

    /**
     * Returns the rows of the SELECT $sql, each keyed by column name.
     *
     * @return list<array<string, ?string>>
     */
    public static function fetchRows(string $sql): array
    {
        $wpdb = self::getWpdb();
        $wasSuppressed = $wpdb->suppress_errors();
        $rows = Results::bypassCache(static fn (): mixed => $wpdb->get_results($sql, 'ARRAY_A'));
        $wpdb->suppress_errors($wasSuppressed);
        if ($wpdb->last_error !== '' || !is_array($rows)) {
            throw new RuntimeException("The database rejected a query: $wpdb->last_error");
        }
        return $rows;
    }

    /** Executes the write $sql, and returns the number of affected rows. */
    public static function executeWrite(string $sql): int
    {
        $wpdb = self::getWpdb();
        $wasSuppressed = $wpdb->suppress_errors();
        $rowCount = $wpdb->query($sql);
        $wpdb->suppress_errors($wasSuppressed);
        if ($rowCount === false) {
            throw new RuntimeException("The database rejected a write: $wpdb->last_error");
        }
        return (int) $rowCount;
    }

    /** @return list<int> the first column of each row that $sql returns */
    public static function fetchIntegers(string $sql): array
    {
        return array_map(static fn (array $row): int => (int) reset($row), self::fetchRows($sql));
    }

    /** Returns the statement that grants $privileges on the site's database to the site's account. */
    public static function buildGrantStatement(string $privileges): string
    {
        [$row] = self::fetchRows('SELECT CURRENT_USER() AS account, DATABASE() AS name');
        $userAndHost = preg_split('/@(?=[^@]*$)/', addslashes((string) $row['account'])) ?: [];
        $database = str_replace('`', '``', (string) $row['name']);
        return "GRANT $privileges ON `$database`.* TO '" . implode("'@'", $userAndHost) . "';";
    }

    /**
     * Returns $values as a comma-separated list of SQL string literals.
     *
     * @param list<string> $values
     */
    public static function quoteList(array $values): string
    {
        return implode(',', array_map(static fn (string $value) => self::getWpdb()->prepare('%s', $value), $values));
    }
}
