<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use mysqli;
use mysqli_sql_exception;

/** A private database server on a Unix socket and a loopback port. The constructor starts it. */
final class DatabaseServer
{
    /** An account with every privilege. */
    public readonly string $user;
    public readonly string $password;
    public readonly string $socket;
    public readonly int $port;
    public readonly Engine $engine;

    private readonly string $dataDirectory;
    private readonly string $runDirectory;
    private ?Process $process = null;

    /**
     * @param list<string> $options additional server options, such as --innodb-buffer-pool-size=1G
     * @param bool $inMemory whether to store the data on tmpfs, which is fast but unsuitable for measuring writes
     * @param ?string $existingDataDirectory an initialized data directory to use instead of a new one
     */
    public function __construct(
        private readonly Sandbox $sandbox,
        private readonly array $options = [],
        bool $inMemory = false,
        ?Engine $engine = null,
        ?string $existingDataDirectory = null,
    ) {
        $this->engine = $engine ?? self::createDefaultEngine();
        $this->user = 'sandbox';
        $this->password = bin2hex(random_bytes(12));
        $this->dataDirectory = $existingDataDirectory
            ?? ($inMemory ? $sandbox->createMemoryDirectory('data', 0700) : $sandbox->createDirectory('data', 0700));
        $this->runDirectory = $sandbox->createDirectory('database');
        $this->socket = "$this->runDirectory/socket";

        Files::write("$this->runDirectory/init.sql", <<<SQL
            SET sql_log_bin = 0;
            CREATE USER IF NOT EXISTS '$this->user'@'%';
            ALTER USER '$this->user'@'%' IDENTIFIED BY '$this->password';
            GRANT ALL ON *.* TO '$this->user'@'%' WITH GRANT OPTION;

            SQL);
        if ($existingDataDirectory === null) {
            $sandbox->runCommand($this->engine->getInstallCommand($this->dataDirectory));
        }
        $this->port = $sandbox->findFreePort();
        $this->start();
    }

    /** Returns MySQL if SHADOWMETA_MYSQL is set to its directory, and otherwise MariaDB. */
    public static function createDefaultEngine(): Engine
    {
        $root = getenv('SHADOWMETA_MYSQL');
        return $root ? new MySql($root) : new MariaDb();
    }

    /** Starts the server unless it is running. A restart after stop() uses the same data, socket and port. */
    public function start(): void
    {
        if ($this->process?->isRunning()) {
            return;
        }
        $this->process = $this->sandbox->startProcess([
            ...$this->sandbox->getClock()?->getServerWrapper() ?? [],
            ...$this->engine->getServerCommand(),
            ...(posix_geteuid() === 0 ? ['--user=root'] : []),
            "--datadir=$this->dataDirectory",
            "--tmpdir=$this->runDirectory",
            "--pid-file=$this->runDirectory/pid",
            "--init-file=$this->runDirectory/init.sql",
            "--secure-file-priv=$this->runDirectory",
            "--socket=$this->socket",
            "--port=$this->port",
            '--bind-address=127.0.0.1',
            '--skip-name-resolve',
            '--character-set-server=utf8mb4',
            '--max-allowed-packet=64M',
            ...$this->options,
        ]);
        $this->process->waitUntilReady($this->acceptsConnections(...));
    }

    public function stop(): void
    {
        $this->process?->stop();
    }

    /** Creates the account $name, with $name as its password and all privileges on $database. */
    public function addAccount(string $name, string $database): void
    {
        $connection = $this->connect();
        $connection->query("CREATE USER IF NOT EXISTS `$name` IDENTIFIED BY '$name'");
        $connection->query("GRANT ALL ON `$database`.* TO `$name`");
        // MySQL's first login to an account differs between TCP and a socket, so it would fail through a relay.
        (new mysqli('localhost', $name, $name, socket: $this->socket))->close();
    }

    /** Opens a connection from this process, with $database selected. The connection throws on errors. */
    public function connect(?string $database = null): mysqli
    {
        $connection = new mysqli('localhost', $this->user, $this->password, $database, 0, $this->socket);
        $connection->set_charset('utf8mb4');
        return $connection;
    }

    /** Returns the value of DB_HOST for the Unix socket. */
    public function getSocketHost(): string
    {
        return "localhost:$this->socket";
    }

    /** Returns the value of DB_HOST for the TCP port. */
    public function getTcpHost(): string
    {
        return "127.0.0.1:$this->port";
    }

    /** Dumps $database with the engine's dump program, and returns the path of the dump. */
    public function dumpDatabase(string $database): string
    {
        $file = $this->sandbox->allocatePath('dump.sql');
        $this->runClient($this->engine->getDumpCommand(), "--result-file=$file", $database);
        return $file;
    }

    /** Executes the SQL in $file on $database through the engine's command-line client. */
    public function loadSqlFile(string $database, string $file): void
    {
        $this->runClient($this->engine->getClientCommand(), "--execute=source $file", $database);
    }

    /** @param list<string> $program */
    private function runClient(array $program, string $option, string $database): void
    {
        $account = ["--socket=$this->socket", "--user=$this->user", "--password=$this->password"];
        $this->sandbox->runCommand([...$program, ...$account, $option, $database]);
    }

    private function acceptsConnections(): bool
    {
        try {
            return @$this->connect()->close();
        } catch (mysqli_sql_exception) {
            return false;
        }
    }
}
