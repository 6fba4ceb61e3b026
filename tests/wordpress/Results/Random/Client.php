<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

use mysqli;
use PDO;
use RuntimeException;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Sends the generated statements. Runs inside a worker, which must load this file first. */
final class Client
{
    /**
     * Errors that a random write may cause: NULL in a NOT NULL column, a duplicate key, a deadlock (or lock wait
     * timeout) and the resulting loss of a savepoint, a number out of range, and an illegal mix of collations.
     */
    private const EXPECTED_ERROR_CODES = [1048, 1062, 1213, 1205, 1305, 1264, 1690, 167, 1467, 1267, 1270, 1271];

    /**
     * Field flags that change with a temporary table or another join plan. The server's plans depend on its statistics.
     */
    private const PLAN_DEPENDENT_FLAGS = MYSQLI_PRI_KEY_FLAG | MYSQLI_UNIQUE_KEY_FLAG | MYSQLI_MULTIPLE_KEY_FLAG
        | MYSQLI_PART_KEY_FLAG | MYSQLI_AUTO_INCREMENT_FLAG | MYSQLI_GROUP_FLAG | MYSQLI_NOT_NULL_FLAG;

    /** The server does not detect a deadlock between a MyISAM table lock and an InnoDB row lock. */
    public const SET_LOCK_TIMEOUT = 'SET innodb_lock_wait_timeout = 1';

    /** As on WordPress's connection, the server must truncate and round values that do not fit. */
    private const SESSION_SETUP = self::SET_LOCK_TIMEOUT . ", sql_mode = ''";

    /** @var list<array<string, mixed>> the results of the last executeSelects() */
    public static array $lastResults = [];

    private static ?mysqli $mysqli = null;
    private static ?PDO $pdo = null;

    /** Executes the write in $step and returns whether it changed any row. */
    public static function executeWrite(array $step): bool
    {
        ['client' => $client, 'sql' => $sql, 'values' => $values] = $step;
        [$rows, $errorCode, $error] = $client === 'PDO'
            ? self::sendByPdo($sql, $values)
            : self::sendByMysqli($client === 'wpdb' ? $GLOBALS['wpdb']->dbh : self::getMysqli(), $sql, $values);
        if ($errorCode !== 0 && !in_array($errorCode, self::EXPECTED_ERROR_CODES, true)) {
            throw new RuntimeException("$errorCode, $error, in: $sql");
        }
        return $rows > 0;
    }

    /** Executes $sql on $connection and returns its rows, fields and counts. Sorts the rows if $sql has no ORDER BY. */
    public static function executeSelect(mysqli $connection, string $sql): array
    {
        $result = $connection->query($sql) ?: throw new RuntimeException("$connection->error in: $sql");
        $rows = array_map(serialize(...), $result->fetch_all());
        if (preg_match('/ORDER BY [^()]*$/', $sql) !== 1) {
            sort($rows, SORT_STRING);
        }
        $fields = $result->fetch_fields();
        foreach (substr_count($sql, ' wp_') > 1 || preg_match('/DISTINCT|GROUP BY/', $sql) ? $fields : [] as $field) {
            $field->flags &= ~self::PLAN_DEPENDENT_FLAGS;
        }
        $observed = [
            'rows' => $rows,
            'fields' => array_map(static fn (object $field): string => implode('|', (array) $field), $fields),
            'counts' => [
                $result->num_rows,
                $connection->affected_rows,
                $connection->field_count,
                $connection->insert_id,
            ],
        ];
        if (str_contains($sql, 'SQL_CALC_FOUND_ROWS')) {
            $observed['total'] = self::executeSelect($connection, 'SELECT FOUND_ROWS()');
        }
        return $observed;
    }

    /**
     * Executes $selects on WordPress's connection.
     * @param list<string> $selects
     * @return list<string> a hash of each result, which is cheaper to transfer than the result
     */
    public static function executeSelects(array $selects): array
    {
        self::$lastResults = array_map(
            static fn (string $sql) => self::executeSelect($GLOBALS['wpdb']->dbh, $sql),
            $selects,
        );
        return array_map(
            static fn (array $observed): string => hash('xxh128', serialize($observed)),
            self::$lastResults,
        );
    }

    public static function getHitCount(): int
    {
        return shadowmeta_status()['request']['results']['hits'];
    }

    /** @return list<array<string, mixed>> the cached results that `shadowmeta verify` reports as different */
    public static function runAudit(): array
    {
        for ($differing = [], $audit = ['next' => 0]; $audit['next'] !== null;) {
            $audit = shadowmeta_results_audit($audit['next']);
            array_push($differing, ...$audit['differing']);
        }
        return $differing;
    }

    private static function getMysqli(): mysqli
    {
        if (self::$mysqli === null) {
            self::$mysqli = WorkerHelpers::connectMysqli();
            self::$mysqli->set_charset('utf8mb4');
            self::$mysqli->query(self::SESSION_SETUP);
        }
        return self::$mysqli;
    }

    private static function sendByMysqli(mysqli $connection, string $sql, ?array $values): array
    {
        $statement = $values === null ? null : $connection->prepare($sql);
        if (!$statement) {
            $values === null && $connection->query($sql);
            return [$connection->affected_rows, $connection->errno, $connection->error];
        }
        $types = implode(array_map(static fn (mixed $value): string => gettype($value)[0], $values));
        $values === [] || $statement->bind_param($types, ...$values);
        $statement->execute();
        return [$statement->affected_rows, $statement->errno, $statement->error];
    }

    private static function sendByPdo(string $sql, ?array $values): array
    {
        if (self::$pdo === null) {
            self::$pdo = WorkerHelpers::connectPdo(
                [PDO::ATTR_ERRMODE => PDO::ERRMODE_SILENT, PDO::ATTR_EMULATE_PREPARES => false],
            );
            self::$pdo->exec('SET NAMES utf8mb4');
            self::$pdo->exec(self::SESSION_SETUP);
        }
        $statement = $values === null ? null : self::$pdo->prepare($sql);
        $rows = $statement ? $statement->execute($values) && $statement->rowCount() : 0;
        $rows = $values === null ? self::$pdo->exec($sql) : $rows;
        [, $errorCode, $error] = ($statement ?: self::$pdo)->errorInfo();
        return [(int) $rows, (int) $errorCode, $error];
    }
}
