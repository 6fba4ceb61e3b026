<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Closure;
use mysqli;
use mysqli_result;
use RuntimeException;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Sandbox\DatabaseServer;

/**
 * Counts the statements that reach a database server by its `Questions` variable, which includes COM_INIT_DB and
 * COM_QUIT. No other client may use the server during a count.
 */
final class StatementCounter
{
    private const TIMEOUT_S = 60;

    /** @var list<string>|null the statements of the last count; null unless logging is enabled */
    private ?array $log = null;

    public function __construct(private readonly DatabaseServer $server)
    {
    }

    /**
     * Calls $request, and returns its sample with the number of statements that reached the server.
     *
     * @param Closure(): Sample $request
     */
    public function countDuring(Closure $request): Sample
    {
        $connection = $this->server->connect();
        if ($this->log !== null) {
            $connection->query("SET GLOBAL log_output = 'TABLE'");
            // Earlier rows stay, because the extension would count a TRUNCATE as an external write.
            $connection->query('SET @started_at = NOW(6)');
            $connection->query('SET GLOBAL general_log = 1');
        }
        $initialCount = self::countOtherConnectionsStatements($connection);
        $sample = $request();
        $count = self::countOtherConnectionsStatements($connection) - $initialCount;
        if ($this->log !== null) {
            $connection->query('SET GLOBAL general_log = 0');
            $this->log = array_column(self::fetchRows($connection, <<<'SQL'
                SELECT CONCAT(command_type, ' ', argument) FROM mysql.general_log
                WHERE thread_id <> CONNECTION_ID() AND command_type <> 'Connect' AND event_time >= @started_at
                SQL), 0);
        }

        return $sample->withStatementCount($count);
    }

    /** Enables the general log for all later counts, which slows the server down. */
    public function enableLogging(): void
    {
        $this->log = [];
    }

    /** @return list<string> */
    public function getLastLog(): array
    {
        return $this->log ?? [];
    }

    /**
     * Returns the `Questions` count of all connections except $connection. Waits until they have closed, because a
     * request can continue after its last byte.
     */
    private static function countOtherConnectionsStatements(mysqli $connection): int
    {
        $deadline = time() + self::TIMEOUT_S;
        while (self::readStatusVariable($connection, 'GLOBAL', 'Threads_connected') > 1) {
            if (time() > $deadline) {
                throw new RuntimeException(
                    'another connection was still open after ' . self::TIMEOUT_S . ' s; cannot count statements',
                );
            }
            usleep(200);
        }
        // A connection's count is added to the global count when it closes, and is briefly in both or in neither.
        $count = null;
        do {
            usleep(200);
            $previousCount = $count;
            $count = self::readStatusVariable($connection, 'GLOBAL', 'Questions')
                - self::readStatusVariable($connection, 'SESSION', 'Questions');
        } while ($count !== $previousCount);

        return $count;
    }

    private static function readStatusVariable(mysqli $connection, string $scope, string $name): int
    {
        return (int) self::fetchRows($connection, "SHOW $scope STATUS LIKE '$name'")[0][1];
    }

    /** @return array<array<mixed>> */
    private static function fetchRows(mysqli $connection, string $statement): array
    {
        $result = $connection->query($statement);

        return $result instanceof mysqli_result ? $result->fetch_all() : [];
    }
}
