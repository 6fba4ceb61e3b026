<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use mysqli;
use RuntimeException;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** A real replica of a site, on a named connection. Its binary log omits replicated writes. */
final class Replica
{
    /** The site, with the replica as its DB_HOST. */
    public readonly Site $site;

    private readonly mysqli $connection;
    private readonly bool $isMySql;

    /** Whether the statements use the keywords SOURCE and REPLICA instead of MASTER and SLAVE. */
    private readonly bool $usesReplicaKeywords;

    /** Creates a replica of $primary. Replication is stopped until start() is called. */
    public function __construct(Sandbox $sandbox, private readonly Site $primary)
    {
        $engine = $primary->server->engine;
        $this->isMySql = $engine instanceof MySql;
        $this->usesReplicaKeywords = $engine instanceof MySql && $engine->isAtLeast('8.2');
        // WordPress writes transients on the replica too, which must not stop it.
        $options = ['--log-bin=binlog', '--server-id=2', '--binlog-format=ROW', '--sync-binlog=0',
            '--slave-exec-mode=IDEMPOTENT',
            '--log-slave-updates=OFF', "--replicate-wild-do-table=$primary->database.%",
            ...($this->isMySql ? ['--slave-parallel-workers=0', '--loose-master-info-repository=TABLE',
                '--loose-relay-log-info-repository=TABLE'] : [])];
        $this->site = $primary->createCopy($primary->database, new DatabaseServer($sandbox, $options, inMemory: true));
        $this->connection = $this->site->connect();

        [$file, $offset] = $this->fetchPrimaryPosition();
        $source = $primary->server;
        $settings = "MASTER_HOST = '127.0.0.1', MASTER_PORT = $source->port, MASTER_USER = '$source->user',
            MASTER_PASSWORD = '$source->password', MASTER_LOG_FILE = '$file', MASTER_LOG_POS = $offset";
        $this->connection->query(match (true) {
            !$this->isMySql => "CHANGE MASTER 'named' TO $settings",
            !$this->usesReplicaKeywords => "CHANGE MASTER TO $settings, MASTER_SSL = 1 FOR CHANNEL 'named'",
            default => 'CHANGE REPLICATION SOURCE TO ' . str_replace('MASTER_', 'SOURCE_', $settings)
                . ", SOURCE_SSL = 1 FOR CHANNEL 'named'",
        });
    }

    /** Starts replication, and waits until all of the primary's commits are applied. */
    public function start(): void
    {
        $this->executeReplicaCommand('START');
        [$file, $offset] = $this->fetchPrimaryPosition();
        $waitFunction = $this->usesReplicaKeywords ? 'SOURCE_POS_WAIT' : 'MASTER_POS_WAIT';
        $eventCount = $this->connection->query("SELECT $waitFunction('$file', $offset, 30, 'named')")->fetch_column();
        if ($eventCount === null || $eventCount < 0) {
            $status = $this->connection->query($this->isMySql
                ? 'SHOW ' . ($this->usesReplicaKeywords ? 'REPLICA' : 'SLAVE') . ' STATUS'
                : 'SHOW ALL SLAVES STATUS')->fetch_assoc();
            throw new RuntimeException("The replica did not catch up: $status[Last_IO_Error] $status[Last_SQL_Error]");
        }
    }

    public function stop(): void
    {
        $this->executeReplicaCommand('STOP');
    }

    private function executeReplicaCommand(string $verb): void
    {
        $noun = $this->usesReplicaKeywords ? 'REPLICA' : 'SLAVE';
        $this->connection->query($this->isMySql ? "$verb $noun FOR CHANNEL 'named'" : "$verb $noun 'named'");
    }

    /** @return list<string> the primary's binary log status, starting with the file and the offset */
    private function fetchPrimaryPosition(): array
    {
        return $this->primary->connect()->query(
            $this->usesReplicaKeywords ? 'SHOW BINARY LOG STATUS' : 'SHOW MASTER STATUS',
        )
            ->fetch_row();
    }
}
