<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

final class MariaDb implements Engine
{
    public function getName(): string
    {
        return 'MariaDB';
    }

    public function getRedoLogOption(int $megabytes): string
    {
        return "--innodb-log-file-size={$megabytes}M";
    }

    public function getInstallCommand(string $dataDirectory): array
    {
        return [
            Files::findProgram('mariadb-install-db'),
            '--no-defaults',
            "--datadir=$dataDirectory",
            // A starting server deletes every temporary table in this directory, including another server's.
            "--tmpdir=$dataDirectory",
            '--skip-test-db',
            '--skip-name-resolve',
            // Continue if the host name does not resolve, as in a chroot.
            '--force',
            $this->getRedoLogOption(self::DEFAULT_REDO_LOG_MB),
        ];
    }

    public function getServerCommand(): array
    {
        return [Files::findProgram('mariadbd'), '--no-defaults', $this->getRedoLogOption(self::DEFAULT_REDO_LOG_MB)];
    }

    public function getClientCommand(): array
    {
        return [Files::findProgram('mariadb'), '--no-defaults'];
    }

    public function getDumpCommand(): array
    {
        return [Files::findProgram('mariadb-dump'), '--no-defaults'];
    }
}
