<?php

declare(strict_types=1);

namespace Shadowmeta\Shadow;

use mysqli;
use mysqli_result;
use RuntimeException;
use Shadowmeta\Cache\Results;
use wpdb;

/** WordPress's connection, bypassing wpdb's filters and the result cache. Errors throw with the server's code. */
final class Database
{
    public function __construct(private readonly wpdb $wpdb)
    {
    }

    /** @return list<array<string, ?string>> */
    public function fetchRows(string $sql): array
    {
        $conn = $this->getConnection();
        $result = Results::bypassCache(static fn (): mysqli_result|bool => $conn->query($sql))
            ?: throw new RuntimeException($conn->error, $conn->errno);

        /** @var list<array<string, ?string>> */
        return $result instanceof mysqli_result ? $result->fetch_all(MYSQLI_ASSOC) : [];
    }

    public function executeStatement(string $sql): void
    {
        $this->fetchRows($sql);
    }

    /** Executes $sql. Returns the error instead of throwing it, or null on success. */
    public function tryStatement(string $sql): ?RuntimeException
    {
        try {
            $this->executeStatement($sql);
        } catch (RuntimeException $failure) {
            return $failure;
        }

        return null;
    }

    /** Returns the first column of the first row that $sql returns, or null if there is no row. */
    public function fetchValue(string $sql): ?string
    {
        return array_values($this->fetchRows($sql)[0] ?? [])[0] ?? null;
    }

    /** @return list<int> the first column of each row that $sql returns */
    public function fetchIntegers(string $sql): array
    {
        return array_map(static fn (array $row): int => (int) current($row), $this->fetchRows($sql));
    }

    /** Returns the AUTO_INCREMENT id that the last statement generated, or 0 if it inserted no row. */
    public function getInsertId(): int
    {
        return (int) $this->getConnection()->insert_id;
    }

    public function quoteString(string $text): string
    {
        return "'" . $this->getConnection()->real_escape_string($text) . "'";
    }

    public function hasTable(string $name): bool
    {
        return $this->fetchValue(
            'SELECT 1 FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = '
            . $this->quoteString($name),
        ) !== null;
    }

    public function getTableEngine(string $table): ?string
    {
        return $this->fetchValue(
            'SELECT ENGINE FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME = '
            . $this->quoteString($table),
        );
    }

    /**
     * Calls $callback with $settings applied and returns its result.
     *
     * @template T
     * @param array<string, int|string> $settings session variables, which are restored afterwards
     * @param callable(): T $callback
     * @return T
     */
    public function withSettings(array $settings, callable $callback): mixed
    {
        $previousSettings = [];
        foreach ($settings as $name => $value) {
            $previousValue = (string) $this->fetchValue("SELECT @@SESSION.$name");
            $previousSettings[$name] = is_int($value) ? (int) $previousValue : $previousValue;
        }
        $this->setSessionVariables($settings);
        try {
            return $callback();
        } finally {
            $this->setSessionVariables($previousSettings);
        }
    }

    /**
     * Calls $callback in a transaction with a consistent snapshot and returns its result.
     *
     * @template T
     * @param callable(): T $callback
     * @return T
     */
    public function withSnapshot(callable $callback): mixed
    {
        $this->executeStatement('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
        $this->executeStatement('START TRANSACTION WITH CONSISTENT SNAPSHOT');
        try {
            return $callback();
        } finally {
            $this->executeStatement('COMMIT');
        }
    }

    /**
     * Calls $callback while holding the advisory lock on the site's shadow schema, and returns its result. Throws if
     * the lock is not acquired in 30 seconds. The server also releases the lock when the connection closes.
     *
     * @template T
     * @param callable(): T $callback
     * @return T
     */
    public function withExclusiveLock(callable $callback): mixed
    {
        $lockName = $this->quoteString(
            'shadowmeta.' . md5("{$this->fetchValue('SELECT DATABASE()')}.{$this->wpdb->prefix}"),
        );
        if ($this->fetchValue("SELECT GET_LOCK($lockName, 30)") !== '1') {
            throw new RuntimeException('Another migration or rollback is changing this site. Try again later.');
        }
        try {
            // A statement that waits for a metadata lock on postmeta blocks every query queued behind it.
            return $this->withSettings(['lock_wait_timeout' => 10], $callback);
        } finally {
            $this->executeStatement("DO RELEASE_LOCK($lockName)");
        }
    }

    /** @param array<string, int|string> $settings */
    private function setSessionVariables(array $settings): void
    {
        foreach ($settings as $name => $value) {
            $this->executeStatement("SET SESSION $name = " . (is_int($value) ? $value : $this->quoteString($value)));
        }
    }

    private function getConnection(): mysqli
    {
        $conn = $this->wpdb->__get('dbh');

        return $conn instanceof mysqli
            ? $conn
            : throw new RuntimeException('Shadow tables need a mysqli connection, not ' . get_debug_type($conn) . '.');
    }
}
