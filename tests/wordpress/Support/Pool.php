<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Closure;
use Shadowmeta\Sandbox\FpmPool;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\Response;

/** A PHP-FPM pool with one worker process. Unlike Worker, it runs each closure in a new request. */
final class Pool
{
    public readonly FpmPool $fpm;

    private readonly LogReader $log;

    private bool $mayHavePendingWork = false;
    private bool $isWorkerUsed = false;

    /** @param bool $forksPerRequest whether each request also runs in a new process */
    public function __construct(
        private readonly TestEnvironment $environment,
        private readonly Php $php,
        public readonly Site $site,
        private readonly bool $forksPerRequest = false,
    ) {
        // By default opcache would run the old code of an edited file for two seconds.
        $php = $php->withIni(['opcache.revalidate_freq' => 0]);
        // Reloading compiled code from the file cache would dominate the cost of each request.
        if (isset($php->ini['opcache.file_cache_only'])) {
            $php = $php->withIni(['opcache.file_cache_only' => 0]);
        }
        $this->fpm = new FpmPool($environment->sandbox, $php, settings: ['pm.max_requests' => (int) $forksPerRequest]);
        $this->log = new LogReader($this->fpm->readErrorLog(...), $this->fpm->readMasterLog(...));
    }

    /** Calls $code with $arguments in a new request on the pool's default site. */
    public function runClosure(Closure $code, mixed ...$arguments): Response
    {
        return $this->runRequestOnSite($this->site, BootMode::WordPress, $code, ...$arguments);
    }

    /** Calls $code with $arguments in a new request that has loaded $site according to $bootMode. */
    public function runRequestOnSite(Site $site, BootMode $bootMode, Closure $code, mixed ...$arguments): Response
    {
        $this->environment->primer->primeIfNeeded($this->php, $site, $bootMode);
        $body = $this->environment->encodeTarget($site, $bootMode) . "\n"
            . $this->environment->closureSerializer->encodeCall($code, $arguments);
        $script = $this->environment->closureSerializer->directory . '/endpoint.php';
        $response = Response::decode($this->fpm->sendPostRequest($script, $body, timeoutSeconds: 240));
        $this->environment->primer->observeResponse($response);
        $this->mayHavePendingWork = $bootMode !== BootMode::Nothing;
        $this->isWorkerUsed = !$this->forksPerRequest;
        return $response;
    }

    /** Calls $code in a new request on $site, loaded by $bootMode, and returns after its post-response work. */
    public function runRequestToCompletion(Site $site, BootMode $bootMode, Closure $code): Response
    {
        $response = $this->runRequestOnSite($site, $bootMode, $code);
        $this->waitUntilIdle();
        return $response;
    }

    /** Waits for the post-response work of the last request. The pool has one worker, so the next request does that. */
    private function waitUntilIdle(): void
    {
        if ($this->mayHavePendingWork) {
            $this->runRequestOnSite($this->site, BootMode::Nothing, fn () => null);
        }
    }

    /** Waits for the post-response work of the last request, and makes the next request run in a new worker. */
    public function replaceUsedWorker(): void
    {
        $this->waitUntilIdle();
        if ($this->isWorkerUsed) {
            // On SIGQUIT, a worker finishes its request and exits.
            $sendSignal = fn (int $signal) => posix_kill(getmypid(), $signal);
            $this->runRequestOnSite($this->site, BootMode::Nothing, $sendSignal, SIGQUIT);
            $this->isWorkerUsed = false;
        }
    }

    /** @return list<string> */
    public function takeLog(): array
    {
        return $this->log->takeNewLines();
    }
}
