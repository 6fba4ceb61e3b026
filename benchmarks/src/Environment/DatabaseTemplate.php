<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Closure;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Sandbox;

/**
 * The data directory of a stopped database server. Each configuration runs a server on its own copy, because the
 * extension treats any other configuration's write to its server as an external write, whichever database it goes to.
 */
final class DatabaseTemplate
{
    /** Commits do not wait for the disk, which is the best case for the database. */
    private const SERVER_OPTIONS = ['--innodb-flush-log-at-trx-commit=2', '--innodb-buffer-pool-load-at-startup=0'];

    private readonly PersistentDirectory $directory;

    /**
     * Builds the template, unless $parentDirectory has a complete one called $name.
     *
     * @param string|null $parentDirectory outlives the run; null for a temporary one
     * @param list<string> $serverOptions for the build and for every copy
     * @param Closure(DatabaseServer): void $populate fills the server's databases
     * @param (Closure(): self)|null $getBase returns the template to start the build from; null for an empty server
     */
    public function __construct(
        Sandbox $sandbox,
        string $name,
        ?string $parentDirectory,
        private readonly array $serverOptions,
        Closure $populate,
        ?Closure $getBase = null,
    ) {
        $this->directory = new PersistentDirectory(
            $parentDirectory === null ? $sandbox->allocatePath($name) : "$parentDirectory/$name",
        );
        $path = $this->directory->path;
        if (is_file("$path/built")) {
            return;
        }
        Files::remove("$path/data");
        if ($getBase === null) {
            $sandbox->runCommand(DatabaseServer::createDefaultEngine()->getInstallCommand("$path/data"));
        } else {
            $getBase()->copyData($sandbox, "$path/data");
        }
        $server = $this->startServer($sandbox, "$path/data", []);
        $populate($server);
        $server->stop();
        Files::write("$path/built", '');
    }

    /**
     * Copies the template into the empty $dataDirectory, and starts a server on it.
     *
     * @param list<string> $extraOptions further server options
     */
    public function startCopy(Sandbox $sandbox, string $dataDirectory, array $extraOptions = []): DatabaseServer
    {
        $this->copyData($sandbox, $dataDirectory);
        // The kernel would otherwise write the copy back during a measurement.
        $sandbox->runCommand(['sync', '--file-system', $dataDirectory]);

        return $this->startServer($sandbox, $dataDirectory, $extraOptions);
    }

    private function copyData(Sandbox $sandbox, string $dataDirectory): void
    {
        $sandbox->runCommand(['cp', '--recursive', "{$this->directory->path}/data/.", $dataDirectory]);
    }

    /** @param list<string> $extraOptions */
    private function startServer(Sandbox $sandbox, string $dataDirectory, array $extraOptions): DatabaseServer
    {
        $options = [...self::SERVER_OPTIONS, ...$this->serverOptions, ...$extraOptions];

        return new DatabaseServer($sandbox, $options, existingDataDirectory: $dataDirectory);
    }
}
