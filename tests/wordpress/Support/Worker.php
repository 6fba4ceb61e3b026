<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Closure;
use PHPUnit\Framework\Assert;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** A PHP process that has loaded a site and runs the closures that a test sends it, all in one long request. */
final class Worker
{
    /** The timeout of each wait for the worker. Only a hung process reaches it. */
    private const TIMEOUT_S = 240.0;

    public readonly Process $process;

    private readonly LogReader $log;
    private bool $hasEnded = false;

    /** Waits until the site is loaded, so that loading cannot race with the test's next step. */
    public function __construct(
        private readonly TestEnvironment $environment,
        private readonly Php $php,
        private readonly Site $site,
        private readonly BootMode $bootMode = BootMode::WordPress,
    ) {
        $environment->primer->primeIfNeeded($php, $site, $bootMode);
        $command = $php->buildCommand(
            $environment->closureSerializer->directory . '/worker.php',
            $environment->encodeTarget($site, $bootMode),
        );
        $this->process = $environment->sandbox->startProcess($command, isInteractive: true);
        $this->log = new LogReader($this->process->readErrors(...));
        $line = $this->process->readLine(self::TIMEOUT_S);
        if ($line !== 'loaded') {
            Assert::fail("Expected \"loaded\" from the worker, but received: $line");
        }
    }

    /** Calls $code with $arguments in the worker, and returns its value. */
    public function evaluate(Closure $code, mixed ...$arguments): mixed
    {
        return $this->runClosure($code, ...$arguments)->getValue();
    }

    /** Calls $code with $arguments in the worker, and returns its value together with the extension's status. */
    public function runClosure(Closure $code, mixed ...$arguments): Response
    {
        $this->startClosure($code, ...$arguments);
        return $this->readResponse();
    }

    /** Executes $statements on WordPress's connection in the worker. */
    public function executeSql(string ...$statements): void
    {
        $this->evaluate(fn () => WorkerHelpers::executeSql(...$statements));
    }

    /** Starts $code with $arguments in the worker and returns immediately. readResponse() waits for the result. */
    public function startClosure(Closure $code, mixed ...$arguments): void
    {
        $this->environment->primer->primeIfNeeded($this->php, $this->site, $this->bootMode);
        $this->process->write($this->environment->closureSerializer->encodeCall($code, $arguments) . "\n");
    }

    public function readResponse(): Response
    {
        $response = Response::decode($this->process->readLine(self::TIMEOUT_S));
        $this->environment->primer->observeResponse($response);
        return $response;
    }

    /** Starts $code with $arguments, and returns when it calls WorkerHelpers::waitForResume(). */
    public function runUntilPause(Closure $code, mixed ...$arguments): void
    {
        $this->startClosure($code, ...$arguments);
        $line = $this->process->readLine(self::TIMEOUT_S);
        if ($line !== WorkerHelpers::PAUSED) {
            Assert::fail('The worker returned without pausing: ' . Response::decode($line)->serialized);
        }
    }

    /** Continues the closure that runUntilPause() started, and returns its response. */
    public function resume(): Response
    {
        $this->process->write("\n");
        return $this->readResponse();
    }

    /** @return list<string> the lines that the worker has logged since the previous call */
    public function takeLog(): array
    {
        return $this->log->takeNewLines();
    }

    public function kill(): void
    {
        $this->hasEnded = true;
        $this->process->kill();
    }

    /** Ends the worker's request, and fails the test if PHP exits with a non-zero status. */
    public function finish(): void
    {
        if ($this->hasEnded) {
            return;
        }
        $this->hasEnded = true;
        $this->process->closeInput();
        $exitStatus = $this->process->wait(self::TIMEOUT_S);
        if ($exitStatus !== 0) {
            Assert::fail("PHP exited with status $exitStatus:\n" . $this->process->readOutputTail());
        }
    }
}
