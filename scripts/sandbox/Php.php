<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/**
 * An immutable PHP configuration: modules, ini settings and system user.
 *
 * It reads no php.ini, so stock PHP does not load the extension even on a machine that has it installed.
 */
final class Php
{
    /**
     * The modules that WordPress and the tests use, in load order. Statically linked ones have no file and are skipped.
     */
    private const MODULES = ['mysqlnd', 'pdo', 'mysqli', 'pdo_mysql', 'ctype', 'mbstring', 'posix', 'tokenizer'];

    /**
     * @param list<string> $modules paths of shared objects
     * @param array<string, string|int> $ini
     * @param list<string> $wrapper
     */
    private function __construct(
        private readonly Sandbox $sandbox,
        private readonly array $modules,
        public readonly array $ini,
        public readonly ?string $user,
        public readonly array $wrapper = [],
    ) {
    }

    /** Returns a PHP without the extension and without opcache. It logs errors to standard error. */
    public static function createStock(Sandbox $sandbox): self
    {
        $modules = array_values(array_filter(array_map(self::getModulePath(...), self::MODULES), is_file(...)));
        $ini = [
            'display_errors' => 0,
            'log_errors' => 1,
            'memory_limit' => '512M',
            'sendmail_path' => '/bin/true',
            'opcache.enable' => 0,
        ];
        return new self($sandbox, $modules, $ini, null);
    }

    /** Returns a copy that loads $sharedObject, from scripts/build, with shm_path set to $shmPath. */
    public function withExtension(string $sharedObject, string $shmPath): self
    {
        $modules = [...$this->modules, $this->sandbox->createReadableCopy($sharedObject)];
        $ini = ['shadowmeta.shm_path' => $shmPath] + $this->ini;
        return new self($this->sandbox, $modules, $ini, $this->user, $this->wrapper);
    }

    /** Returns a copy that also loads the installed modules $names, such as igbinary and redis, in that order. */
    public function withModules(string ...$names): self
    {
        $modules = array_values(array_unique([...$this->modules, ...array_map(self::getModulePath(...), $names)]));
        return new self($this->sandbox, $modules, $this->ini, $this->user, $this->wrapper);
    }

    /** @param array<string, string|int> $ini */
    public function withIni(array $ini): self
    {
        return new self($this->sandbox, $this->modules, $ini + $this->ini, $this->user, $this->wrapper);
    }

    /** @param string $jit a value of opcache.jit: disable, function or tracing */
    public function withOpcache(string $jit = 'disable'): self
    {
        return $this->withIni([
            'opcache.enable' => 1,
            'opcache.enable_cli' => 1,
            'opcache.file_update_protection' => 0,
            'opcache.jit' => $jit,
            'opcache.jit_buffer_size' => $jit === 'disable' ? 0 : '64M',
        ]);
    }

    /** Returns a copy that runs as the system user $user, such as www-data or nobody. Requires root. */
    public function asUser(string $user): self
    {
        if (posix_geteuid() !== 0) {
            throw new RuntimeException("Only root can run PHP as $user");
        }
        return new self($this->sandbox, $this->modules, $this->ini, $user, $this->wrapper);
    }

    /** Returns a copy whose command line is prefixed with $wrapper, such as taskset or unshare and its options. */
    public function withWrapper(string ...$wrapper): self
    {
        return new self($this->sandbox, $this->modules, $this->ini, $this->user, array_values($wrapper));
    }

    /**
     * Returns the command line that runs PHP with $arguments, for Sandbox::startProcess() or Sandbox::runCommand().
     *
     * @return list<string>
     */
    public function buildCommand(string ...$arguments): array
    {
        return $this->buildCommandForBinary(PHP_BINARY, ...$arguments);
    }

    /**
     * Returns the command line that runs $binary, such as php-fpm, with this configuration and $arguments.
     *
     * @return list<string>
     */
    public function buildCommandForBinary(string $binary, string ...$arguments): array
    {
        $command = [...$this->wrapper, ...$this->buildUserSwitchCommand(), $binary, '-n'];
        if ($this->ini['opcache.enable'] && is_file(self::getModulePath('opcache'))) {
            array_push($command, '-d', 'zend_extension=' . self::getModulePath('opcache'));
        }
        foreach ($this->modules as $module) {
            array_push($command, '-d', "extension=$module");
        }
        foreach ($this->ini as $name => $value) {
            array_push($command, '-d', "$name=$value");
        }
        return [...$command, ...array_values($arguments)];
    }

    /** Runs PHP with $arguments and returns its standard output. Throws if the exit status is not 0. */
    public function run(string ...$arguments): string
    {
        return $this->sandbox->runCommand($this->buildCommand(...$arguments));
    }

    /** @return list<string> */
    private function buildUserSwitchCommand(): array
    {
        if ($this->user === null) {
            return [];
        }
        $account = posix_getpwnam($this->user) ?: throw new RuntimeException("Unknown system user $this->user");
        $identity = ["--reuid=$account[uid]", "--regid=$account[gid]", '--clear-groups'];
        return ['setpriv', ...$identity, '--pdeathsig=keep', '--'];
    }

    private static function getModulePath(string $name): string
    {
        return PHP_EXTENSION_DIR . "/$name.so";
    }
}
