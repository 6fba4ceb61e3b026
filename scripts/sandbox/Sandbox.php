<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/**
 * Owns temporary directories and child processes, and removes them when this process exits, also on an error or signal.
 *
 *     $sandbox = new Sandbox();
 *     $site = Site::install($sandbox, new DatabaseServer($sandbox), 'shop');
 *     $php = Php::createStock($sandbox)->withExtension('/path/shadowmeta.so', $sandbox->createMemoryDirectory('shm'));
 *     echo $site->evaluateCode($php, 'echo get_bloginfo("version");');
 */
final class Sandbox
{
    private const SIGNALS = [SIGINT, SIGTERM, SIGHUP];
    private const TMPFS_PATH = '/dev/shm';
    private const MIN_TMPFS_FREE_BYTES = 2 << 30;

    /** Accessible to other system users, so that they can run the sites in it. */
    public readonly string $root;

    private readonly string $memoryRoot;
    private readonly int|false $ownerPid;
    private int $pathCount = 0;
    private ?Clock $clock = null;

    /** @var array<int, Process> */
    private array $processes = [];

    public function __construct()
    {
        $name = 'sandbox-' . bin2hex(random_bytes(4));
        $hasTmpfsCapacity = is_writable(self::TMPFS_PATH)
            && disk_free_space(self::TMPFS_PATH) >= self::MIN_TMPFS_FREE_BYTES;
        $this->ownerPid = getmypid();
        $this->root = sys_get_temp_dir() . "/$name";
        $this->memoryRoot = $hasTmpfsCapacity ? self::TMPFS_PATH . "/$name-memory" : "$this->root/memory";

        register_shutdown_function($this->close(...));
        pcntl_async_signals(true);
        foreach (self::SIGNALS as $signal) {
            pcntl_signal($signal, static fn (int $number) => exit(128 + $number), false);
        }
        umask(0022);
        // A sandbox that root creates has root-owned sites, which the command loads only with this setting.
        putenv('SHADOWMETA_AS=root');
        self::makeDirectory($this->root);
        self::makeDirectory($this->memoryRoot);
    }

    /** Gives the processes that start after this call a clock that can be advanced. It needs a test build. */
    public function createClock(): Clock
    {
        return $this->clock ??= new Clock($this);
    }

    /** Returns the result of createClock(), or null if the sandbox runs in real time. */
    public function getClock(): ?Clock
    {
        return $this->clock;
    }

    /** Advances the clock by $seconds after createClock(), and otherwise sleeps for $seconds. */
    public function advanceClock(float $seconds): void
    {
        $this->clock === null ? usleep((int) (1e6 * $seconds)) : $this->clock->advance($seconds);
    }

    /** Returns an unused path in the sandbox that ends in $name. */
    public function allocatePath(string $name): string
    {
        return sprintf('%s/%d-%s', $this->root, ++$this->pathCount, $name);
    }

    /** Creates an empty directory and returns its path. A $mode of 01777 makes it writable by every system user. */
    public function createDirectory(string $name, int $mode = 0755): string
    {
        return self::makeDirectory($this->allocatePath($name), $mode);
    }

    /**
     * Creates an empty directory, on tmpfs if that has enough free space and otherwise on disk, and returns its path.
     */
    public function createMemoryDirectory(string $name, int $mode = 01777): string
    {
        return self::makeDirectory(sprintf('%s/%d-%s', $this->memoryRoot, ++$this->pathCount, $name), $mode);
    }

    /** Creates a world-readable file with $content, and returns its path. */
    public function createFile(string $name, string $content): string
    {
        $path = $this->allocatePath($name);
        Files::write($path, $content);
        return $path;
    }

    /** Returns the path of a copy of $file that other system users can read even if they cannot access the checkout. */
    public function createReadableCopy(string $file): string
    {
        $copy = sprintf('%s/%s-%s', $this->root, hash('xxh32', $file), basename($file));
        if (!is_file($copy)) {
            Files::write($copy, Files::read($file));
        }
        return $copy;
    }

    /**
     * Starts $command as a process that close() terminates if it is still running.
     *
     * @param list<string> $command
     * @param bool $isInteractive whether its standard input and output are pipes; otherwise output goes to a file
     */
    public function startProcess(array $command, bool $isInteractive = false): Process
    {
        $this->processes = array_filter($this->processes, static fn (Process $process): bool => $process->isRunning());
        return $this->processes[] = new Process($command, $this->allocatePath('process'), $isInteractive);
    }

    /**
     * Runs $command and returns its standard output. Throws on a non-zero exit status or after $timeoutSeconds.
     *
     * @param list<string> $command
     */
    public function runCommand(array $command, float $timeoutSeconds = 600.0): string
    {
        $process = $this->startProcess($command);
        $status = $process->wait($timeoutSeconds);
        if ($status !== 0) {
            throw new RuntimeException("$process->name exited with status $status:\n" . $process->readOutputTail());
        }
        return $process->readOutput();
    }

    /** Returns a loopback port that is free at the time of the call. The port is not reserved. */
    public function findFreePort(): int
    {
        $socket = stream_socket_server('tcp://127.0.0.1:0') ?: throw new RuntimeException('No free loopback port');
        $address = (string) stream_socket_get_name($socket, false);
        fclose($socket);
        return (int) substr($address, strlen('127.0.0.1:'));
    }

    /** Terminates every process and removes every file. Does nothing in a forked child, which owns none of them. */
    public function close(): void
    {
        if (getmypid() !== $this->ownerPid) {
            return;
        }
        // A second Ctrl-C must not interrupt the cleanup.
        pcntl_sigprocmask(SIG_BLOCK, self::SIGNALS);
        while ($process = array_pop($this->processes)) {
            $process->stop();
        }
        Files::remove($this->memoryRoot);
        Files::remove($this->root);
        pcntl_sigprocmask(SIG_UNBLOCK, self::SIGNALS);
    }

    private static function makeDirectory(string $path, int $mode = 0755): string
    {
        if (!mkdir($path) || !chmod($path, $mode)) {
            throw new RuntimeException("Cannot create $path");
        }
        return $path;
    }
}
