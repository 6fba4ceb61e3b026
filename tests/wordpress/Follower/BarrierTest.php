<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use Closure;
use mysqli;
use PHPUnit\Framework\Attributes\DataProvider;
use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Remote\Response;

/** At default settings a request waits for the follower, so it sees another host's commits and keeps its other hits. */
final class BarrierTest extends FollowerTestCase
{
    /** Only prevents a failing test from hanging. */
    private const TIMEOUT_S = 180;

    private const BACKGROUND_WRITER_COUNT = 3;

    private Php $host;
    private int $writtenId;
    private int $unrelatedId;

    /** @var list<string> run in reverse order after the test */
    private array $cleanupStatements = [];

    /** @var list<mysqli> */
    private array $backgroundWriters = [];

    protected function setUp(): void
    {
        parent::setUp();
        $this->host = $this->createHost();
        $this->writtenId = $this->createPost(['a' => 'A post']);
        $this->unrelatedId = $this->createPost(['a' => 'A post']);
    }

    protected function tearDown(): void
    {
        array_map($this->getExternalConnection()->query(...), array_reverse($this->cleanupStatements));
        $this->backgroundWriters = [];
        parent::tearDown();
    }

    public static function provideServerStates(): iterable
    {
        yield 'an idle server' => [false, false];
        yield 'a server that is always committing' => [false, true];
        if (DatabaseServer::createDefaultEngine() instanceof MySql) {
            yield 'an idle server with GTIDs' => [true, false];
            yield 'a server with GTIDs that is always committing' => [true, true];
        }
    }

    #[DataProvider('provideServerStates')]
    public function testAReadImmediatelyAfterACommitIsFreshAndOtherRowsHit(bool $usesGtids, bool $isBusy): void
    {
        if ($usesGtids) {
            $this->enableGtids();
        }
        if ($isBusy) {
            $this->startBackgroundWriters();
        }
        $follower = $this->startCurrentFollower($this->host);
        $followerPid = $follower->pid;
        $worker = $this->startWorker($this->host);
        $read = $this->makeReader();
        $resumeFollowerAndRead = function () use ($followerPid, $read): array {
            wp_cache_flush_runtime();
            $GLOBALS['wpdb']->query("SELECT GET_LOCK('a new proof', 0)");
            posix_kill($followerPid, SIGCONT);
            return $read();
        };

        // The follower is stopped from before each commit until just before the read, so it is always behind.
        $this->assertRowLevelFreshness(
            200,
            fn (): Response => $worker->runClosure($resumeFollowerAndRead),
            fn () => $follower->sendSignal(SIGSTOP),
        );
    }

    #[Group('root')]
    public function testAFollowerOfAnotherSystemUserServesWebRequests(): void
    {
        $this->startCurrentFollower($this->host);
        $pool = $this->startPool($this->host->asUser('www-data')->withOpcache());

        $this->assertRowLevelFreshness(30, fn (): Response => $pool->runClosure($this->makeReader()));
    }

    public function testReadsAreFreshAfterABoundedWaitForAStoppedFollower(): void
    {
        $follower = $this->startCurrentFollower($this->host);
        $pool = $this->startPool($this->host->withOpcache());
        $request = fn (): Response => $pool->runClosure($this->makeReader());

        // A loaded machine may take so long that the heartbeat expires, and then no request waits for it.
        self::waitUntil(function () use ($follower, $request): bool {
            $follower->sendSignal(SIGCONT);
            $this->assertRowLevelFreshness(1, $request);
            $follower->sendSignal(SIGSTOP);
            $value = $this->commitNewValue();
            $response = $request();
            $counts = $response->status['request']['freshness'];
            self::assertSame([$value, $value], $response->getValue()['written']['values']);
            self::assertLessThan(1_000_000, $counts['proof_microseconds']);
            return $response->status['freshness']['proof'] === 'follower' && $counts['bypassed_reads'] > 0;
        }, 'a request bypasses the cache while the heartbeat is current', self::TIMEOUT_S);

        $follower->sendSignal(SIGCONT);
        $this->assertRowLevelFreshness(1, $request);
    }

    public static function provideFileDamage(): iterable
    {
        yield 'deleted' => [fn (string $path) => unlink($path)];
        yield 'truncated' => [fn (string $path) => file_put_contents($path, '')];
    }

    #[DataProvider('provideFileDamage')]
    public function testTheBarrierRecoversFromADamagedHeartbeatFile(Closure $damageFile): void
    {
        $this->startCurrentFollower($this->host);
        $pool = $this->startPool($this->host->withOpcache());
        $request = fn (): Response => $pool->runClosure($this->makeReader());
        $this->assertRowLevelFreshness(1, $request);

        $paths = glob(dirname($request()->status['segment']) . '/shadowmeta-beat-*');
        self::assertCount(1, $paths);
        $damageFile($paths[0]);

        $this->assertRowLevelFreshness(10, $request);
        self::assertFileDoesNotExist($paths[0]);
    }

    /**
     * Returns a closure that reads the meta and the title of both posts, and reports for each post whether both hit.
     */
    private function makeReader(): Closure
    {
        $ids = ['written' => $this->writtenId, 'unrelated' => $this->unrelatedId];
        return fn (): array => array_map(function (int $id): array {
            $before = shadowmeta_status()['request'];
            $value = get_post_meta($id, 'a', true);
            $title = $GLOBALS['wpdb']->get_var("SELECT post_title FROM wp_posts WHERE ID = $id");
            $after = shadowmeta_status()['request'];
            $isHit = $after['hits'] > $before['hits'] && $after['results']['hits'] > $before['results']['hits'];
            return ['values' => [$value, $title], 'is_hit' => $isHit];
        }, $ids);
    }

    private function commitNewValue(): string
    {
        $value = bin2hex(random_bytes(8));
        $this->getExternalConnection()->query(
            "UPDATE wp_postmeta SET meta_value = '$value' WHERE post_id = $this->writtenId",
        );
        $this->getExternalConnection()->query("UPDATE wp_posts SET post_title = '$value' WHERE ID = $this->writtenId");
        return $value;
    }

    /**
     * Commits and reads until, `$expectedCount` times, the written post was cached before the commit and the unrelated
     * one was a hit after it. Every read must give the committed value. A barrier's timeout only costs an iteration.
     *
     * @param Closure(): Response $request runs the closure of makeReader() with a new proof
     */
    private function assertRowLevelFreshness(int $expectedCount, Closure $request, ?Closure $beforeCommit = null): void
    {
        $hitCount = $commitCount = 0;
        $deadline = microtime(true) + self::TIMEOUT_S;
        while ($hitCount < $expectedCount && microtime(true) < $deadline) {
            if (!$request()->getValue()['written']['is_hit']) {
                continue;
            }
            $beforeCommit?->__invoke();
            $value = $this->commitNewValue();
            $reads = $request()->getValue();
            self::assertSame([$value, $value], $reads['written']['values'], 'Stale after commit ' . ++$commitCount);
            $hitCount += (int) $reads['unrelated']['is_hit'];
        }
        self::assertSame($expectedCount, $hitCount, "Too few hits on the unrelated post in $commitCount commits");
    }

    private function enableGtids(): void
    {
        $this->setGlobalVariable('enforce_gtid_consistency', 'ON');
        foreach (['OFF_PERMISSIVE', 'ON_PERMISSIVE', 'ON'] as $mode) {
            $this->setGlobalVariable('gtid_mode', $mode);
        }
    }

    /** Starts sessions that commit to another database until the test ends. */
    private function startBackgroundWriters(): void
    {
        $name = "{$this->site->database}_neighbour";
        // MySQL logs a commit before this delay, so one is always logged and not yet visible.
        if ($this->site->server->engine instanceof MySql) {
            $this->setGlobalVariable('binlog_group_commit_sync_delay', '2000');
        }
        $this->getExternalConnection()->query("CREATE DATABASE $name");
        $this->cleanupStatements[] = "DROP DATABASE $name";
        $this->getExternalConnection()->query("CREATE TABLE $name.log (id SERIAL)");
        $this->getExternalConnection()->query("CREATE PROCEDURE $name.commit_forever()
            LOOP INSERT INTO $name.log VALUES (); DO SLEEP(RAND() / 1000); END LOOP");
        for ($index = 0; $index < self::BACKGROUND_WRITER_COUNT; $index++) {
            $this->backgroundWriters[] = $connection = $this->site->connect();
            $connection->query("CALL $name.commit_forever()", MYSQLI_ASYNC);
            $this->cleanupStatements[] = "KILL $connection->thread_id";
        }
    }

    /** Sets a variable of the server until the test ends. */
    private function setGlobalVariable(string $name, string $value): void
    {
        $previous = $this->getExternalConnection()->query("SELECT @@global.$name")->fetch_column();
        $this->getExternalConnection()->query("SET GLOBAL $name = $value");
        $this->cleanupStatements[] = "SET GLOBAL $name = $previous";
    }
}
