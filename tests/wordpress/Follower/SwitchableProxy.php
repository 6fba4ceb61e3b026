<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Sandbox;

/** One address for several servers, like a load balancer or a DNS name. Switching does not affect open connections. */
final class SwitchableProxy
{
    /** The value for DB_HOST. */
    public readonly string $host;

    private readonly string $socketLink;
    private readonly Process $process;

    /** @param ?string $handshakeVersion the version in the handshake, or null for the server's */
    public function __construct(Sandbox $sandbox, DatabaseServer $server, ?string $handshakeVersion = null)
    {
        $this->socketLink = $sandbox->createDirectory('address') . '/socket';
        $this->setBackend($server);
        $handshakeVersion ??= $server->connect()->server_info;
        $command = [
            PHP_BINARY,
            '-n',
            dirname(__DIR__) . '/Identity/files/proxy.php',
            $this->socketLink,
            $handshakeVersion,
            '0',
        ];
        $this->process = $sandbox->startProcess($command, isInteractive: true);
        $this->host = $this->process->readLine();
    }

    public function setBackend(DatabaseServer $server): void
    {
        symlink($server->socket, "$this->socketLink.new");
        rename("$this->socketLink.new", $this->socketLink);
    }

    public function close(): void
    {
        $this->process->kill();
    }
}
