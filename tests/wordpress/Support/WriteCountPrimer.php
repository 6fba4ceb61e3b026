<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use mysqli;
use mysqli_sql_exception;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\Response;

/**
 * Puts a host into the steady state of a site without external writers, in which it uses the write-count proof.
 *
 * After a cold start or an external write, a real site reaches that state after a few seconds of requests. This class
 * advances the clock between requests that store no meta and no result. A table that was written externally is
 * invalidated.
 */
final class WriteCountPrimer
{
    /**
     * One request reads the baseline, one runs the lock check, and on MySQL a third reads its result. The rest are
     * retries.
     */
    private const MAX_REQUESTS = 6;

    /** A shared pool primes on behalf of any PHP that has the same values for these settings. */
    private const HOST_SETTINGS = ['shadowmeta.shm_path', 'shadowmeta.shm_size', 'shadowmeta.trust_proxy'];

    private const WRITE_COUNT_SQL = "SHOW GLOBAL STATUS WHERE Variable_name
        REGEXP '^Com_(insert|update|delete|replace|load|truncate|create|alter|rename|drop|repair|revoke|xa_commit)'";

    private bool $isEnabled = false;

    /**
     * @var array<string, array{int, list<int>}> the write count and the segments' inodes when a host was last primed
     */
    private array $primedStates = [];

    /** @var array<int, mysqli> by port */
    private array $connections = [];

    public function __construct(private readonly TestEnvironment $environment)
    {
    }

    public function enable(): void
    {
        $this->isEnabled = true;
    }

    public function disable(): void
    {
        $this->isEnabled = false;
        $this->primedStates = $this->connections = [];
    }

    /** Calls establishProof() if the write count or the segments changed since the last call for $php and $site. */
    public function primeIfNeeded(Php $php, Site $site, BootMode $bootMode = BootMode::WordPress): void
    {
        if (!$this->isEnabled || $bootMode === BootMode::Nothing || !self::needsProofs($php)) {
            return;
        }
        $writeCount = $this->fetchWriteCount($site->server);
        $key = json_encode([$php->user, self::getHostSettings($php), spl_object_id($site)]);
        if ($writeCount !== null && [$writeCount, self::listSegments($php)] !== ($this->primedStates[$key] ?? null)) {
            $this->establishProof($php, $site);
            $this->primedStates[$key] = [$writeCount, self::listSegments($php)];
        }
    }

    /** Forces the next priming if $response shows that the proof was lost without a write, such as by a flush. */
    public function observeResponse(Response $response): void
    {
        if ($this->isEnabled && ($response->status['freshness']['proof'] ?? null) === 'timestamps') {
            $this->primedStates = [];
        }
    }

    /**
     * Sends requests to $site until the host of $php uses the write-count proof. Returns without the proof if advancing
     * the clock cannot establish it, such as while a transaction is open.
     */
    public function establishProof(Php $php, Site $site): void
    {
        [$wasEnabled, $this->isEnabled] = [$this->isEnabled, false];
        try {
            for ($requestCount = 1; $requestCount <= self::MAX_REQUESTS; $requestCount++) {
                ['proof' => $proof, 'reason' => $reason] = $this->requestProof($php, $site);
                $isPending = $requestCount === 1 || in_array($reason, ['starting', 'external_writes'], true);
                if ($proof !== 'timestamps' || !$isPending) {
                    return;
                }
                $this->environment->sandbox->advanceClock(Site::SETTLING_TIME_S);
            }
        } finally {
            $this->isEnabled = $wasEnabled;
        }
    }

    private static function needsProofs(Php $php): bool
    {
        return isset($php->ini['shadowmeta.shm_path'])
            && ($php->ini['shadowmeta.enabled'] ?? true)
            && ($php->ini['shadowmeta.detect_outside_writes'] ?? true);
    }

    /** @return list<int> inodes */
    private static function listSegments(Php $php): array
    {
        clearstatcache();
        $paths = glob($php->ini['shadowmeta.shm_path'] . '/*.segment') ?: [];
        return array_map(static fn (string $path): int => (int) @fileinode($path), $paths);
    }

    /** @return list<string|int|null> */
    private static function getHostSettings(Php $php): array
    {
        return array_map(static fn (string $name): string|int|null => $php->ini[$name] ?? null, self::HOST_SETTINGS);
    }

    /** @return array<string, mixed> the `freshness` of the status after a request that needed a proof */
    private function requestProof(Php $php, Site $site): array
    {
        $explain = function (): void {
            shadowmeta_own_work();
            shadowmeta_explain("SELECT meta_id FROM {$GLOBALS['table_prefix']}postmeta WHERE meta_id = 0");
            // A table that a view or a trigger writes is declined without a proof.
            shadowmeta_explain("SELECT option_id FROM {$GLOBALS['table_prefix']}options WHERE option_id = 0");
        };
        $hostPhp = $this->environment->php->withIni(array_intersect_key($php->ini, array_flip(self::HOST_SETTINGS)));
        $isSameHost = $php->user === null && $php->wrapper === []
            && self::getHostSettings($php) === self::getHostSettings($hostPhp);
        $pool = $isSameHost ? $this->environment->pools->findPool($hostPhp) : null;
        if ($pool !== null) {
            return $pool->runRequestToCompletion($site, BootMode::ShortInit, $explain)->status['freshness'];
        }
        $php = $this->environment->addFileCache($php->withIni(['shadowmeta.result_cache' => 1]));
        $worker = new Worker($this->environment, $php, $site, BootMode::ShortInit);
        $response = $worker->runClosure($explain);
        $worker->finish();
        return $response->status['freshness'];
    }

    /** Returns the number of write statements that $server has executed, or null if it is down. */
    private function fetchWriteCount(DatabaseServer $server): ?int
    {
        for ($attempt = 0; $attempt < 2; $attempt++) {
            try {
                $connection = $this->connections[$server->port] ??= @$server->connect();
                return (int) array_sum(array_column(@$connection->query(self::WRITE_COUNT_SQL)->fetch_all(), 1));
            } catch (mysqli_sql_exception) {
                unset($this->connections[$server->port]);
                $this->primedStates = [];
            }
        }
        return null;
    }
}
