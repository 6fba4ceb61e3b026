<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Closure;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/**
 * Base class for tests of the freshness proofs, on a dedicated site. Priming is off, so only the test's requests
 * establish a proof.
 */
abstract class FreshnessTestCase extends WordPressTestCase
{
    private const TIMEOUT_SECONDS = 60;

    /** Slightly longer than the write count's sampling period, so that each poll makes progress. */
    private const POLL_INTERVAL_SECONDS = 1.1;

    protected function setUp(): void
    {
        parent::setUp();
        $this->disablePriming();
        $this->useDedicatedSite();
    }

    /** Runs $code in a new request of the host under test. */
    protected function runHostRequest(Closure $code, ?Site $site = null): Response
    {
        return $this->runRequest($code, $this->environment->php, $site);
    }

    /** Runs $code in a new request of a PHP without the extension. */
    protected function runExternalRequest(Closure $code, ?Site $site = null): mixed
    {
        return $this->evaluateInRequest($code, $this->getStockPhp(), $site);
    }

    protected function executeExternally(string ...$statements): void
    {
        array_map($this->getExternalConnection()->query(...), $statements);
    }

    /**
     * Runs $read until the cache serves all of its statements and meta under $proof, and returns its value.
     *
     * @param Worker|Pool|Site|null $reader where to run $read. A site, by default the test's, means runHostRequest().
     */
    protected function waitUntilServed(
        Closure $read,
        Worker|Pool|Site|null $reader = null,
        string $proof = 'write_count',
    ): mixed {
        $isServed = static fn (array $observation): bool => $observation['is_served']
            && $observation['freshness']['proof'] === $proof;
        return $this->waitUntilObserved($read, $isServed, "the cache serves the read under $proof", $reader)['value'];
    }

    /**
     * Runs $read in $reader until $condition accepts the result of observeRead(), and returns that result. Fails with
     * $description on a timeout.
     *
     * @return array<string, mixed>
     */
    protected function waitUntilObserved(
        Closure $read,
        Closure $condition,
        string $description,
        Worker|Pool|Site|null $reader = null,
    ): array {
        $deadline = microtime(true) + self::TIMEOUT_SECONDS;
        while (!$condition($observation = $this->observeRead($read, $reader))) {
            if (microtime(true) > $deadline) {
                self::fail("Timed out waiting until $description. The last read: " . json_encode($observation));
            }
            $this->advanceClock(self::POLL_INTERVAL_SECONDS);
        }
        $this->addToAssertionCount(1);
        return $observation;
    }

    /**
     * Runs $read once, with an empty runtime cache.
     *
     * @return array{value: mixed, is_served: bool, store_count: int, freshness: array<string, mixed>}
     */
    protected function observeRead(Closure $read, Worker|Pool|Site|null $reader = null): array
    {
        $observe = function () use ($read): array {
            wp_cache_flush_runtime();
            $getCounts = function (): array {
                $request = shadowmeta_status()['request'];
                return [
                    'hits' => $request['hits'] + $request['results']['hits'] + $request['queries']['memory'],
                    'misses' => $request['misses'] + $request['statements']['database'] + $request['builds']
                        + $request['freshness']['bypassed_reads'],
                    'stores' => $request['stores'] + $request['results']['stores'] + $request['builds'],
                ];
            };
            [$before, $value, $after] = [$getCounts(), $read(), $getCounts()];
            return [
                'value' => $value,
                'is_served' => $after['hits'] > $before['hits'] && $after['misses'] === $before['misses'],
                'store_count' => $after['stores'] - $before['stores'],
                'freshness' => shadowmeta_status()['freshness'],
            ];
        };
        return ($reader === null || $reader instanceof Site
            ? $this->runHostRequest($observe, $reader)
            : $reader->runClosure($observe))->getValue();
    }

    /** Returns the test's site under a new account that has only $privileges, such as "SELECT ON wp_posts". */
    protected function createAccountSite(string $account, string ...$privileges): Site
    {
        $this->executeExternally("CREATE USER $account IDENTIFIED BY '$account'");
        foreach ($privileges as $privilege) {
            $this->executeExternally("GRANT $privilege TO $account");
        }
        return $this->environment->createVariant($this->site, ['DB_USER' => $account, 'DB_PASSWORD' => $account]);
    }
}
