<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use Closure;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\TestEnvironment;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Base class for tests on a server with a binary log. A host is a shared-memory directory and a pool that uses it. */
abstract class FollowerTestCase extends WordPressTestCase
{
    /** The path of the server's self-signed certificate. */
    protected static string $certificate;

    private static ?Site $binlogSite = null;

    /** @var list<Process> */
    private array $followers = [];

    protected function setUp(): void
    {
        parent::setUp();
        // The tests require the follower proof, not the write-count proof.
        $this->disablePriming();
        if (self::$binlogSite === null) {
            self::$certificate = $file = $this->createCertificate();
            $options = ['--log-bin=binlog', '--server-id=1', '--binlog-format=ROW', '--sync-binlog=0',
                "--ssl-cert=$file", "--ssl-key=$file.key"];
            $server = new DatabaseServer($this->environment->sandbox, $options, inMemory: true);
            self::$binlogSite = $this->site->createCopy('followed', $server);
            $this->advanceClockUntilTablesAreCacheable();
        }
        $this->site = self::$binlogSite;
    }

    protected function tearDown(): void
    {
        foreach ($this->followers as $follower) {
            $follower->kill();
        }
        parent::tearDown();
    }

    /** Creates a certificate for the loopback address and returns its path. The key is at that path plus ".key". */
    protected function createCertificate(): string
    {
        $file = $this->environment->sandbox->allocatePath('certificate');
        $this->environment->sandbox->runCommand(['openssl', 'req', '-x509', '-newkey', 'rsa:2048', '-nodes',
            '-subj', '/CN=127.0.0.1', '-addext', 'subjectAltName=IP:127.0.0.1', '-out', $file, '-keyout', "$file.key"]);
        return $file;
    }

    /**
     * Returns a PHP configuration with a new shm_path and the settings in $ini.
     *
     * @param array<string, string|int> $ini
     */
    protected function createHost(array $ini = []): Php
    {
        $directory = $this->environment->sandbox->createMemoryDirectory('host');
        // These tests wait for result hits, and a SELECT that is slow by chance would be served by the index instead.
        $ini += TestEnvironment::NO_ADMISSION_INI;
        return $this->environment->php->withIni(['shadowmeta.shm_path' => $directory] + $ini);
    }

    protected function startFollower(Php $host, ?Site $site = null, string ...$options): Process
    {
        $program = dirname($this->environment->extension, 2) . '/shadowmeta-follow';
        $site ??= $this->site;
        $command = [dirname(__DIR__, 3) . '/bin/shadowmeta', 'follow', "--path=$site->path", "--program=$program"];
        $user = '--as=' . posix_getpwuid(posix_geteuid())['name'];
        return $this->followers[] = $this->environment->sandbox->startProcess(
            $host->buildCommand(...$command, ...[$user], ...$options),
        );
    }

    /** Starts a follower of $site on $host with the command-line $options, and waits until it is up to date. */
    protected function startCurrentFollower(Php $host, ?Site $site = null, string ...$options): Process
    {
        $follower = $this->startFollower($host, $site, ...$options);
        $follower->waitUntilReady(fn (): bool => str_contains($follower->readErrors(), 'up to date'));
        return $follower;
    }

    /** Waits until the follower of $pool has confirmed a time later than the start of this call. */
    protected function waitForFollower(Pool $pool): void
    {
        $start = microtime(true);
        // A read while the follower lags would use timestamps, whose invalidations could hide a missing one.
        $requestBarrier = function (): void {
            if ((shadowmeta_status()['follower']['state'] ?? null) === 'current') {
                shadowmeta_explain('SELECT ID FROM wp_users');
            }
        };
        self::waitUntil(function () use ($pool, $start, $requestBarrier): bool {
            $elapsedMs = 1000 * (microtime(true) - $start) - 20;
            $follower = $pool->runRequestOnSite($pool->site, BootMode::ShortInit, $requestBarrier)->status['follower']
                ?? $pool->runClosure(fn () => get_post_meta(1))->status['follower'];
            return $follower !== null && $follower['state'] === 'current' && $follower['lag_ms'] < $elapsedMs;
        }, 'the follower catches up');
    }

    /** Runs $read, which reads meta, in a new request. Repeats it if a barrier timed out, as on a busy machine. */
    protected function readWithProof(Pool $pool, Closure $read): Response
    {
        self::waitUntil(function () use ($pool, $read, &$response): bool {
            $response = $pool->runClosure($read);
            return $response->status['request']['freshness']['bypassed_reads'] === 0
                || $response->getCounter('hits') + $response->getCounter('stores') > 0;
        }, 'a read has a proof');
        return $response;
    }

    /**
     * Reads the meta of the posts $ids in $pool until all of them are cache hits.
     *
     * @param list<int> $ids
     */
    protected function waitUntilPostsAreCached(Pool $pool, array $ids): void
    {
        $this->waitForFollower($pool);
        $read = fn () => array_map(get_post_meta(...), $ids);
        self::waitUntil(
            fn (): bool => $pool->runClosure($read)->getCounter('hits') === count($ids),
            'the posts are cached',
        );
    }

    /**
     * Asserts that $pool returns the same meta for $ids, and the same meta query result, as stock WordPress.
     *
     * @param list<int> $ids
     */
    protected function assertConverged(Pool $pool, array $ids, string $message = ''): void
    {
        $this->waitForFollower($pool);
        $read = fn () => [
            array_map(get_post_meta(...), $ids),
            get_posts(['fields' => 'ids', 'meta_key' => 'a', 'meta_value' => 'new', 'orderby' => 'ID']),
        ];
        self::assertSameResponse($this->runRequest($read, $this->getStockPhp()), $pool->runClosure($read), $message);
    }

    /**
     * Runs $selects in $reader, and fails with $message unless each returns the server's rows.
     *
     * @param array<string, string> $selects by name
     * @return list<string> the names of those that were served as cached results
     */
    protected function listCachedSelects(Pool|Worker $reader, array $selects, string $message = ''): array
    {
        [$rows, $served] = $this->executeSelects($reader, $selects);
        self::assertSame($this->fetchServerRows($selects), $rows, "A result is stale. $message");
        return $served;
    }

    /**
     * Runs $selects in $reader.
     *
     * @param array<string, string> $selects by name
     * @return array{array<string, list<list<?string>>>, list<string>} the rows of each, and the names of the cache hits
     */
    protected function executeSelects(Pool|Worker $reader, array $selects): array
    {
        return $reader->runClosure(function () use ($selects): array {
            $getHitCount = fn (): int => shadowmeta_status()['request']['results']['hits'];
            $getBypassCount = fn (): int => shadowmeta_status()['request']['freshness']['bypassed_reads'];
            $rows = $served = [];
            foreach ($selects as $name => $sql) {
                $before = $getHitCount();
                // A SELECT whose barrier timed out is neither served nor stored, so it is repeated with a new one.
                for ($deadline = microtime(true) + 5;; wp_cache_flush_runtime(), usleep(20_000)) {
                    $bypassCount = $getBypassCount();
                    $rows[$name] = $GLOBALS['wpdb']->dbh->query($sql)->fetch_all();
                    if ($getBypassCount() === $bypassCount || microtime(true) > $deadline) {
                        break;
                    }
                }
                $served[$name] = $getHitCount() > $before;
            }
            return [$rows, array_keys(array_filter($served))];
        })->getValue();
    }

    /**
     * @param array<string, string> $selects
     * @return array<string, list<list<?string>>>
     */
    protected function fetchServerRows(array $selects): array
    {
        return array_map(fn (string $sql): array => $this->getExternalConnection()->query($sql)->fetch_all(), $selects);
    }

    /**
     * Runs $selects in $reader until all of them are served as cached results.
     *
     * @param array<string, string> $selects
     */
    protected function waitUntilResultsAreCached(Pool|Worker $reader, array $selects): void
    {
        self::waitUntil(
            fn (): bool => $this->listCachedSelects($reader, $selects) === array_keys($selects),
            'these results are cached: ' . implode(', ', array_keys($selects)),
        );
    }
}
