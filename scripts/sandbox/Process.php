<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** A child process, started without a shell. Sandbox::startProcess() creates one. */
final class Process
{
    public readonly int $pid;
    public readonly string $name;

    /** @var resource */
    private $handle;

    /** @var array<int, resource> */
    private array $pipes = [];

    private ?int $exitStatus = null;

    /**
     * @param list<string> $command
     * @param string $logPathPrefix the path of the output files, without ".out" or ".err"
     */
    public function __construct(array $command, private readonly string $logPathPrefix, bool $isInteractive)
    {
        $this->name = basename($command[0]);
        $streams = [
            $isInteractive ? ['pipe', 'r'] : ['file', '/dev/null', 'r'],
            $isInteractive ? ['pipe', 'w'] : ['file', "$logPathPrefix.out", 'a'],
            ['file', "$logPathPrefix.err", 'a'],
        ];
        // The parent-death signal terminates the child even if this process is killed before it can clean up.
        $this->handle = proc_open(['setpriv', '--pdeathsig=TERM', '--', ...$command], $streams, $this->pipes, '/')
            ?: throw new RuntimeException("Cannot start $this->name");
        $this->pid = $this->pollStatus();
    }

    public function isRunning(): bool
    {
        if ($this->exitStatus === null) {
            $this->pollStatus();
        }
        return $this->exitStatus === null;
    }

    /**
     * Waits for the process to exit, and returns its exit status, or 128 plus the number of the terminating signal.
     * Kills it and throws after $timeoutSeconds.
     */
    public function wait(float $timeoutSeconds = 600.0): int
    {
        if (!self::pollUntil(fn (): bool => !$this->isRunning(), $timeoutSeconds)) {
            $this->kill();
            throw new RuntimeException(
                "$this->name did not exit within $timeoutSeconds s:\n" . $this->readOutputTail(),
            );
        }
        return (int) $this->exitStatus;
    }

    /**
     * Polls $isReady until it is true. Throws, with the process's output, if it exits or $timeoutSeconds elapse first.
     *
     * @param callable(): bool $isReady
     */
    public function waitUntilReady(callable $isReady, float $timeoutSeconds = 60.0): void
    {
        if (
            !self::pollUntil(fn (): bool => !$this->isRunning() || $isReady(), $timeoutSeconds) || !$this->isRunning()
        ) {
            throw new RuntimeException("$this->name did not start:\n" . $this->readOutputTail());
        }
    }

    public function sendSignal(int $signal): void
    {
        if ($this->isRunning()) {
            proc_terminate($this->handle, $signal);
        }
    }

    /** Sends SIGTERM, and SIGKILL if the process is still running after 20 seconds. */
    public function stop(): void
    {
        // A child that has not yet reached exec() still has this process's handler, which discards the signal.
        for ($attempt = 0; $attempt < 40 && $this->isRunning(); $attempt++) {
            $this->sendSignal(SIGTERM);
            $this->sendSignal(SIGCONT);
            self::pollUntil(fn (): bool => !$this->isRunning(), 0.5);
        }
        $this->kill();
    }

    public function kill(): void
    {
        $this->sendSignal(SIGKILL);
        self::pollUntil(fn (): bool => !$this->isRunning(), 20.0);
    }

    /** Writes $text to the standard input of an interactive process. */
    public function write(string $text): void
    {
        if (@fwrite($this->pipes[0], $text) !== strlen($text)) {
            throw new RuntimeException("Cannot write to the input of $this->name:\n" . $this->readOutputTail());
        }
    }

    public function closeInput(): void
    {
        fclose($this->pipes[0]);
    }

    /** Returns the next output line of an interactive process, without the newline. Throws on EOF or timeout. */
    public function readLine(float $timeoutSeconds = 600.0): string
    {
        $deadline = microtime(true) + $timeoutSeconds;
        do {
            [$readable, $none] = [[$this->pipes[1]], null];
            $isReady = @stream_select($readable, $none, $none, 1);
        } while (!$isReady && microtime(true) < $deadline);

        $line = $isReady ? fgets($this->pipes[1]) : false;
        if ($line === false) {
            $reason = $isReady ? 'exited with status ' . $this->wait(20.0) : "printed nothing for $timeoutSeconds s";
            throw new RuntimeException("$this->name $reason:\n" . $this->readOutputTail());
        }
        return rtrim($line, "\n");
    }

    public function readOutput(): string
    {
        return is_file("$this->logPathPrefix.out") ? Files::read("$this->logPathPrefix.out") : '';
    }

    public function readErrors(): string
    {
        return Files::read("$this->logPathPrefix.err");
    }

    /** Returns the last 4,000 bytes of standard output and of standard error, for error messages. */
    public function readOutputTail(): string
    {
        return substr($this->readOutput(), -4000) . substr($this->readErrors(), -4000);
    }

    /**
     * Records the exit status, if any, and returns the pid. PHP 8.2 reports an exit status only once, so this must be
     * the only caller of proc_get_status().
     */
    private function pollStatus(): int
    {
        $state = proc_get_status($this->handle);
        if (!$state['running']) {
            $this->exitStatus = $state['signaled'] ? 128 + $state['termsig'] : $state['exitcode'];
        }
        return $state['pid'];
    }

    /**
     * Polls $condition until it is true. Returns false if $timeoutSeconds elapse first.
     *
     * @param callable(): bool $condition
     */
    private static function pollUntil(callable $condition, float $timeoutSeconds): bool
    {
        $deadline = microtime(true) + $timeoutSeconds;
        for ($sleepUs = 500; !$condition(); $sleepUs = min($sleepUs + 250, 20_000)) {
            if (microtime(true) > $deadline) {
                return false;
            }
            usleep($sleepUs);
        }
        return true;
    }
}
