<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/**
 * Oracle's MySQL 5.7 or later, which Debian cannot install beside MariaDB. It is taken from this system, from the root
 * directory of another Debian system (such as scripts/test-versions builds), or from a directory that has bin/mysqld.
 */
final class MySql implements Engine
{
    /** Has no trailing slash, so it is empty for this system. */
    private readonly string $root;
    private readonly bool $isSystemRoot;
    private readonly string $version;

    public function __construct(string $root = '/')
    {
        $this->root = rtrim(realpath($root) ?: $root, '/');
        $this->isSystemRoot = is_file("$this->root/usr/sbin/mysqld");
        if (!$this->isSystemRoot && !is_file("$this->root/bin/mysqld")) {
            throw new RuntimeException("$root has neither usr/sbin/mysqld nor bin/mysqld");
        }
        $server = implode(' ', array_map(escapeshellarg(...), $this->getProgramCommand('mysqld')));
        $banner = (string) exec("$server --version");
        if (str_contains($banner, 'MariaDB') || !preg_match('/ Ver (\d+\.\d+\.\d+)/', $banner, $match)) {
            throw new RuntimeException("The mysqld in $root does not run or is not MySQL's");
        }
        $this->version = $match[1];
    }

    public function getName(): string
    {
        return 'MySQL';
    }

    public function isAtLeast(string $version): bool
    {
        return version_compare($this->version, $version, '>=');
    }

    public function getRedoLogOption(int $megabytes): string
    {
        // Older servers split the redo log into two files.
        return $this->isAtLeast('8.0.30')
            ? "--innodb-redo-log-capacity={$megabytes}M"
            : '--innodb-log-file-size=' . intdiv($megabytes, 2) . 'M';
    }

    public function getInstallCommand(string $dataDirectory): array
    {
        return [...$this->getServerCommand(), '--initialize-insecure', "--datadir=$dataDirectory"];
    }

    /** As on MariaDB, the binary log is disabled unless a later --log-bin enables it. */
    public function getServerCommand(): array
    {
        $base = $this->isSystemRoot ? "$this->root/usr" : $this->root;
        return [
            ...$this->getProgramCommand('mysqld'),
            '--no-defaults',
            "--basedir=$base",
            ...($this->isAtLeast('8.0') ? ['--mysqlx=OFF', '--skip-log-bin'] : ["--lc-messages-dir=$base/share/mysql"]),
            $this->getRedoLogOption(self::DEFAULT_REDO_LOG_MB),
        ];
    }

    public function getClientCommand(): array
    {
        // Without the last option, MySQL 9's client sends "source" to the server.
        return [...$this->getProgramCommand('mysql'), '--no-defaults', '--loose-commands=ON'];
    }

    public function getDumpCommand(): array
    {
        return [...$this->getProgramCommand('mysqldump'), '--no-defaults', '--set-gtid-purged=OFF'];
    }

    /**
     * Returns the command that runs $program. A program of another system runs through that system's dynamic loader and
     * libraries. Unlike chroot, this needs no privilege and does not change the meaning of paths.
     *
     * @return list<string>
     */
    private function getProgramCommand(string $program): array
    {
        if (!$this->isSystemRoot) {
            return ["$this->root/bin/$program"];
        }
        $path = $program === 'mysqld' ? "$this->root/usr/sbin/$program" : "$this->root/usr/bin/$program";
        if ($this->root === '') {
            return [$path];
        }
        [$loader] = glob("$this->root/usr/lib/*-linux-gnu/ld-linux*.so.*")
            ?: throw new RuntimeException("No dynamic loader in $this->root/usr/lib; expected a Debian system");
        return [$loader, '--library-path', dirname($loader), $path];
    }
}
