<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Closure;
use mysqli;
use PHPUnit\Framework\TestCase;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Sandbox\UnknownWordPress;
use Shadowmeta\Tests\Shard;
use Shadowmeta\Tests\Support\Remote\Response;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/**
 * A test on a real WordPress, with stock PHP as the oracle.
 *
 * Each test starts with an empty shm_path. It fails if PHP crashes, or logs an error that the test did not consume with
 * takeLog(). The test process does not load the extension, so each of its writes to the database is an external write.
 * The extension detects those, so WriteCountPrimer restores the write-count proof before the next request.
 */
abstract class WordPressTestCase extends TestCase
{
    /** Whether runRequest() uses a new process each time, for a class that tests how a process opens shared memory. */
    protected const NEEDS_NEW_PROCESSES = false;

    protected TestEnvironment $environment;
    protected Site $site;
    protected string $shmPath;

    /** The default PHP of runRequest() and startWorker(). A test may replace it. */
    protected Php $php;

    /** @var list<Worker> */
    private array $workers = [];

    /** @var list<Pool> */
    private array $pools = [];

    /** @var array<string, mysqli> */
    private array $connections = [];

    public static function setUpBeforeClass(): void
    {
        Shard::claimOrSkipClass(static::class);
        TestEnvironment::getInstance()->beginTestClass(static::class);
        TestEnvironment::getInstance()->pools->beginTestClass(static::NEEDS_NEW_PROCESSES);
    }

    protected function setUp(): void
    {
        $this->environment = TestEnvironment::getInstance();
        $this->site = $this->environment->site;
        $this->shmPath = $this->environment->shmPath;
        $this->php = $this->environment->php;
        $this->environment->primer->enable();
    }

    protected function assertPostConditions(): void
    {
        foreach ($this->workers as $worker) {
            $worker->finish();
        }
        $log = $this->takeLog();
        if ($log !== []) {
            self::fail("PHP logged:\n" . implode("\n", $log));
        }
    }

    protected function tearDown(): void
    {
        $this->environment->primer->disable();
        foreach ($this->workers as $worker) {
            $worker->kill();
        }
        foreach ($this->pools as $pool) {
            $pool->fpm->stop();
        }
        // A deferred rebuild would otherwise find its segment deleted, and log that during the next test.
        $this->environment->pools->replaceUsedWorkers();
        $this->takeLog();
        $this->workers = $this->pools = $this->connections = [];
        array_map(Files::remove(...), glob("$this->shmPath/{,.[!.]}*", GLOB_BRACE));
    }

    /** Returns false in the suite's second run, where no body hash matches and WordPress's own functions read meta. */
    protected static function hasNativeFunctions(): bool
    {
        return !UnknownWordPress::isRequested();
    }

    /**
     * Flushes WordPress's runtime cache in $worker if the native functions are unavailable, because only they detect
     * raw SQL and rollbacks that affect a request's copies of meta. The flush invalidates nothing in shared memory.
     */
    protected static function flushUnlessNative(Worker $worker): void
    {
        if (!self::hasNativeFunctions()) {
            $worker->evaluate(fn () => wp_cache_flush_runtime());
        }
    }

    /** Returns a PHP with the extension and without opcache. */
    protected function getPlainPhp(): Php
    {
        return $this->environment->getPlainPhp();
    }

    protected function getStockPhp(): Php
    {
        return $this->environment->stockPhp;
    }

    /**
     * Returns a copy of $this->php with the extension's ini $settings overridden.
     *
     * @param array<string, string|int> $settings names without "shadowmeta."
     */
    protected function makePhpWithSettings(array $settings): Php
    {
        $names = array_map(static fn (string $name): string => "shadowmeta.$name", array_keys($settings));
        return $this->php->withIni(array_combine($names, $settings));
    }

    /**
     * Sets shadowmeta.slow_threshold to an hour, for a test that counts exactly which tier serves what, and whose
     * statements are really slow or volatile; or that counts a worker's statements, which a resample would add to.
     */
    protected function disableSlowStatementAdmission(): void
    {
        $this->php = $this->php->withIni(TestEnvironment::NO_ADMISSION_INI);
    }

    /** Advances the clock of the extension, the follower and the database servers by $seconds; see Clock. */
    protected function advanceClock(float $seconds): void
    {
        $this->environment->sandbox->advanceClock($seconds);
    }

    /** Polls $condition like waitUntil(), and advances the clock by $stepSeconds after each false result. */
    protected function advanceClockUntil(Closure $condition, string $description, float $stepSeconds = 1.0): void
    {
        self::waitUntil(function () use ($condition, $stepSeconds): bool {
            $isMet = $condition();
            if (!$isMet) {
                $this->advanceClock($stepSeconds);
            }
            return $isMet;
        }, $description);
    }

    /** Advances the clock until the tables that were just created or written are old enough to be cached. */
    protected function advanceClockUntilTablesAreCacheable(): void
    {
        $this->advanceClock(Site::SETTLING_TIME_S);
    }

    /** Stops WriteCountPrimer from sending requests, for tests of a cold start or of an external write. */
    protected function disablePriming(): void
    {
        $this->environment->primer->disable();
    }

    /** Establishes the write-count proof now, also after disablePriming(). */
    protected function primeWriteCount(?Php $php = null, ?Site $site = null): void
    {
        $this->environment->primer->establishProof($php ?? $this->php, $site ?? $this->site);
    }

    /** Returns the path of the segment that $php uses, after a request that creates it if necessary. */
    protected function getSegmentPath(?Php $php = null): string
    {
        return $this->runRequest(fn () => get_post_meta(1), $php)->status['segment'];
    }

    /** Deletes the segments, and replaces the shared pools' workers, which would log that. */
    protected function deleteSegments(): void
    {
        $this->environment->pools->replaceUsedWorkers();
        array_map(unlink(...), glob("$this->shmPath/*.segment"));
    }

    /** Replaces $this->site with a new site that no other test uses. */
    protected function useDedicatedSite(): void
    {
        $this->site = $this->environment->createSite();
    }

    /** Returns the test process's connection to the database of $site. Its writes are external writes. */
    protected function getExternalConnection(?Site $site = null): mysqli
    {
        $site ??= $this->site;
        return $this->connections["{$site->server->port}/$site->database"] ??= $site->connect();
    }

    /**
     * Inserts a post of $type by an external write, and returns its id.
     *
     * @param array<string|int, string|array{?string, ?string}> $meta key => raw value, or a row as [key, raw value]
     */
    protected function createPost(array $meta = [], string $type = 'post', ?Site $site = null): int
    {
        return WorkerHelpers::insertPost($this->getExternalConnection($site), $meta, $type);
    }

    /**
     * Inserts a post of $type by a local write, and returns its id. Unlike createPost(), it does not invalidate the
     * other posts in shared memory.
     *
     * @param array<string|int, string|array{?string, ?string}> $meta
     */
    protected function createPostLocally(array $meta = [], string $type = 'post'): int
    {
        return $this->evaluateInRequest(function () use ($meta, $type): int {
            $database = WorkerHelpers::connectMysqli();
            $database->set_charset('utf8mb4');
            return WorkerHelpers::insertPost($database, $meta, $type);
        }, bootMode: BootMode::Nothing);
    }

    /**
     * Inserts a post of $type, loads its meta into shared memory, and returns its id.
     *
     * @param array<string|int, string|array{?string, ?string}> $meta
     */
    protected function createCachedPost(array $meta = [], string $type = 'post'): int
    {
        $id = $this->createPostLocally($meta, $type);
        $this->warmPosts([$id]);
        return $id;
    }

    /** Starts a worker process that runs until the test ends. */
    protected function startWorker(
        ?Php $php = null,
        ?Site $site = null,
        BootMode $bootMode = BootMode::WordPress,
    ): Worker {
        return $this->workers[] = new Worker($this->environment, $php ?? $this->php, $site ?? $this->site, $bootMode);
    }

    /** Starts a PHP-FPM pool that runs until the test ends. */
    protected function startPool(?Php $php = null, ?Site $site = null): Pool
    {
        return $this->pools[] = new Pool($this->environment, $php ?? $this->php, $site ?? $this->site);
    }

    /** Runs $code in a new request, in a shared pool if one fits $php, and returns its response. */
    protected function runRequest(
        Closure $code,
        ?Php $php = null,
        ?Site $site = null,
        BootMode $bootMode = BootMode::WordPress,
    ): Response {
        $php ??= $this->php;
        $pool = $this->environment->pools->findPool($php);
        if ($pool !== null) {
            return $pool->runRequestToCompletion($site ?? $this->site, $bootMode, $code);
        }
        $worker = $this->startWorker($php, $site, $bootMode);
        $response = $worker->runClosure($code);
        $worker->finish();
        return $response;
    }

    /** Runs $code through runRequest(), and returns only its value. */
    protected function evaluateInRequest(
        Closure $code,
        ?Php $php = null,
        ?Site $site = null,
        BootMode $bootMode = BootMode::WordPress,
    ): mixed {
        return $this->runRequest($code, $php, $site, $bootMode)->getValue();
    }

    /** Returns the single value of $key of post $id, read in a new request. */
    protected function readMetaValue(int $id, string $key, ?Php $php = null, ?Site $site = null): mixed
    {
        return $this->evaluateInRequest(fn () => get_post_meta($id, $key, true), $php, $site);
    }

    /**
     * Reads all meta of the posts $ids in a new request.
     *
     * @param list<int> $ids
     */
    protected function readAllMeta(array $ids, ?Php $php = null, ?Site $site = null): Response
    {
        return $this->runRequest(fn () => array_map(get_post_meta(...), $ids), $php, $site);
    }

    /**
     * Reads the posts $ids, and asserts that the next request gets the same values from shared memory.
     *
     * @param list<int> $ids
     */
    protected function warmPosts(array $ids, ?Php $php = null, ?Site $site = null): void
    {
        $cold = $this->readAllMeta($ids, $php, $site);
        $warm = $this->readAllMeta($ids, $php, $site);
        self::assertSameResponse($cold, $warm, 'The warm read differs from the cold read');
        self::assertServedFromCache($warm, count($ids));
    }

    /**
     * Asserts that a new request reads the same meta for the posts $ids as stock, and returns its response.
     *
     * @param list<int> $ids
     */
    protected function assertFresh(array $ids, ?Php $php = null, ?Site $site = null): Response
    {
        $response = $this->readAllMeta($ids, $php, $site);
        self::assertSameResponse($this->readAllMeta($ids, $this->getStockPhp(), $site), $response, 'The meta is stale');
        return $response;
    }

    /**
     * Asserts that a new request reads the same meta for the posts $ids as stock, entirely from shared memory.
     *
     * @param list<int> $ids
     */
    protected function assertCached(array $ids, ?Php $php = null, ?Site $site = null): void
    {
        self::assertServedFromCache($this->assertFresh($ids, $php, $site), count($ids));
    }

    /**
     * Asserts that $code returns the same value as on stock with a cold and with a warm cache, and that the warm
     * request has cache hits. Returns the warm response.
     */
    protected function assertSameAsStock(Closure $code, ?Php $php = null): Response
    {
        $stock = $this->runRequest($code, $this->getStockPhp());
        self::assertSameResponse($stock, $this->runRequest($code, $php), 'The cold response differs from stock');
        $warm = $this->runRequest($code, $php);
        self::assertSameResponse($stock, $warm, 'The warm response differs from stock');
        self::assertGreaterThan(0, $warm->getCounter('hits'), 'Expected cache hits' . self::formatStatus($warm));
        return $warm;
    }

    /** Asserts that the request of $response had $objectCount cache hits and sent no SELECT for meta. */
    protected static function assertServedFromCache(Response $response, int $objectCount): void
    {
        self::assertSame(
            ['hits' => $objectCount, 'selects' => 0],
            ['hits' => $response->getCounter('hits'), 'selects' => $response->getCounter('selects')],
            'Not served from shared memory' . self::formatStatus($response),
        );
    }

    protected static function assertSameResponse(Response $expected, Response $actual, string $message = ''): void
    {
        // One element per line gives a readable diff.
        $splitIntoLines = static fn (Response $response): string => strtr($response->serialized, [';' => ";\n"]);
        self::assertSame($splitIntoLines($expected), $splitIntoLines($actual), $message);
    }

    /** Polls $condition every 20 ms until it is true, and fails the test after $timeoutSeconds. */
    protected static function waitUntil(Closure $condition, string $description, float $timeoutSeconds = 30.0): void
    {
        for ($deadline = microtime(true) + $timeoutSeconds; !($isMet = $condition()) && microtime(true) < $deadline;) {
            usleep(20_000);
        }
        self::assertTrue($isMet, "Timed out after $timeoutSeconds s waiting until $description");
    }

    /**
     * Returns the errors that the extension and PHP logged since the last call, in every process of this test.
     *
     * @return list<string>
     */
    protected function takeLog(): array
    {
        $runners = [...$this->workers, ...$this->pools, ...$this->environment->pools->listPools()];
        return array_merge(...array_map(static fn (Worker|Pool $runner): array => $runner->takeLog(), $runners));
    }

    /** Consumes the log and asserts that it has no PHP error. For cases where the extension's line count varies. */
    protected function assertOnlyTheExtensionLogged(): void
    {
        self::assertSame([], preg_grep('/' . LogReader::PHP_ERROR_PATTERN . '/', $this->takeLog()));
    }

    private static function formatStatus(Response $response): string
    {
        return '; status: ' . json_encode($response->status, JSON_UNESCAPED_SLASHES);
    }
}
