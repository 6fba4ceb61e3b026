<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Follower;

use Closure;
use mysqli;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\Remote\Response;

/** The follower proof holds only for a server that logs every change, and only for data read from that server. */
final class ReplicasTest extends FollowerTestCase
{
    private const ACCOUNT = ['DB_USER' => 'shop', 'DB_PASSWORD' => 'secret'];

    private static ?Replica $replica = null;

    private ?SwitchableProxy $proxy = null;
    private int $id;

    protected function setUp(): void
    {
        parent::setUp();
        if (self::$replica === null) {
            self::$replica = new Replica($this->environment->sandbox, $this->site);
            foreach ([$this->site, self::$replica->site] as $site) {
                $session = $site->connect();
                $session->query('SET sql_log_bin = 0');
                $session->query("CREATE USER shop IDENTIFIED BY 'secret'");
                $session->query("GRANT SELECT, INSERT, UPDATE, DELETE ON `$site->database`.* TO shop");
                $session->query('GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO shop');
                // MySQL treats the proxy's socket as a secure transport, so it must have cached the password
                // beforehand.
                new mysqli('localhost', 'shop', 'secret', null, 0, $site->server->socket);
            }
            $this->advanceClockUntilTablesAreCacheable();
        }
        $this->id = $this->createPost(['state' => 'old']);
        self::$replica->start();
        self::$replica->stop();
    }

    protected function tearDown(): void
    {
        parent::tearDown();
        $this->proxy?->close();
        self::$replica->site->connect()->query('SET GLOBAL read_only = OFF');
    }

    public static function tearDownAfterClass(): void
    {
        self::$replica?->site->server->stop();
        self::$replica = null;
    }

    public function testWithoutAFollowerTheWriteCountIncludesReplicatedWrites(): void
    {
        $id = $this->id;
        $pool = $this->startPool($this->createHost(), self::$replica->site);
        $read = fn () => get_post_meta($id, 'state', true);
        self::waitUntil(function () use ($pool, $read): bool {
            $this->advanceClock(1.1);
            $response = $pool->runClosure($read);
            return $response->status['freshness']['proof'] === 'write_count' && $response->getCounter('selects') === 0;
        }, 'the replica is served under the write count');

        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::$replica->start();

        self::assertSame('new', $pool->runClosure($read)->getValue());
    }

    public function testAReplicaThatDoesNotLogReplicatedWritesIsRefused(): void
    {
        self::$replica->start();
        $follower = $this->startFollower($this->createHost(), self::$replica->site);

        self::assertSame(78, $follower->wait(20));
        self::assertStringContainsString('log_slave_updates = ON', $follower->readErrors());
    }

    public function testMaxAgeAppliesAgainWhenAServerBecomesANonLoggingReplica(): void
    {
        $site = self::$replica->site;
        // A proof would show the replicated write before max_age does.
        $host = $this->createHost(['shadowmeta.max_age' => 1, 'shadowmeta.detect_outside_writes' => 0]);
        $pool = $this->startPool($host->withOpcache(), $site);
        $follower = $this->startCurrentFollower($host, $site);
        $this->waitUntilAllTiersServe($pool, $site);

        $this->updatePost($this->site);
        self::$replica->start();

        $expected = $this->readOnStock($site)->getValue();
        self::waitUntil(
            fn (): bool => $this->readThroughPool($pool)->getValue() === $expected,
            'the replicated write is visible',
            15,
        );
        self::assertSame('lagging', $this->readThroughPool($pool)->status['follower']['state']);
        self::assertSame(1, substr_count($follower->readErrors(), 'log_slave_updates = ON'), $follower->readErrors());
        self::$replica->stop();
        $this->waitUntilAllTiersServe($pool, $site);
    }

    public function testReplicationBetweenTwoServerChecksIsDetected(): void
    {
        $site = self::$replica->site;
        $host = $this->createHost();
        $pool = $this->startPool($host->withOpcache(), $site);
        $follower = $this->startCurrentFollower($host, $site);
        $this->waitUntilAllTiersServe($pool, $site);

        $follower->sendSignal(SIGSTOP);
        $this->updatePost($this->site);
        self::$replica->start();
        self::$replica->stop();
        $expected = $this->readOnStock($site);
        $follower->sendSignal(SIGCONT);

        self::assertSameResponse($expected, $this->readThroughPool($pool), 'Before the follower has flushed');
        $this->waitForFollower($pool);
        self::assertSameResponse($expected, $this->readThroughPool($pool));
    }

    public function testReadsFromALaggingReplicaAreNotCached(): void
    {
        $site = $this->createProxiedSite();
        $pool = $this->startPool(($host = $this->createHost())->withOpcache(), $site);
        $this->getExternalConnection(self::$replica->site)->query('SET GLOBAL read_only = ON');
        $this->startCurrentFollower($host);

        // A probe that reaches the replica disables the cache temporarily, which would make the test vacuous.
        do {
            $this->waitUntilAllTiersServe($pool, $this->site);
            $this->updatePost($this->site);
            $this->waitForFollower($pool);
            $this->proxy->setBackend(self::$replica->site->server);
            $replicaResponse = $this->readThroughPool($pool);
            $this->proxy->setBackend($this->site->server);
        } while ($replicaResponse->getCounter('probes') > 0);

        self::assertSameResponse($this->readOnStock(self::$replica->site), $replicaResponse);
        self::assertSameResponse($this->readOnStock($this->site), $this->readThroughPool($pool));
        $this->waitUntilAllTiersServe($pool, $this->site);
    }

    public function testAWarmRequestDoesNotQueryTheServerIdentity(): void
    {
        $pool = $this->startPool(($host = $this->createHost())->withOpcache());
        $this->startCurrentFollower($host);
        $id = $this->id;
        $this->waitUntilAllTiersServe($pool, $this->site);
        $read = function () use ($id): int {
            get_post_meta($id);
            return (int) $GLOBALS['wpdb']->dbh->query("SHOW SESSION STATUS LIKE 'Com_select'")->fetch_row()[1];
        };
        $deleteFromCache = fn () => wp_cache_delete($id, 'post_meta');
        $countSelectsAfter = function (Closure $before) use ($pool, $read): int {
            do {
                $pool->runClosure($before);
                $response = $pool->runClosure($read);
            } while ($response->getCounter('probes') + $response->status['request']['freshness']['bypassed_reads'] > 0);
            return $response->getValue();
        };

        $warmCount = $countSelectsAfter($read);
        $coldCount = $countSelectsAfter($deleteFromCache);

        self::assertSame(
            2,
            $coldCount - $warmCount,
            'A miss sends its SELECT and the identity query, and a hit sends neither',
        );
    }

    public function testTheFollowerReconnectsWhenTheAddressResolvesToANewPrimary(): void
    {
        $site = $this->createProxiedSite();
        $newPrimary = self::$replica->site;
        $pool = $this->startPool(
            ($host = $this->createHost(['shadowmeta.require_follower' => 1]))->withOpcache(),
            $site,
        );
        $follower = $this->startCurrentFollower($host, $site);
        $this->waitUntilAllTiersServe($pool, $this->site);

        $this->proxy->setBackend($newPrimary->server);
        $this->updatePost($newPrimary);

        $this->waitUntilReconnected($follower);
        $this->assertFollowsServer($pool, $newPrimary);
    }

    public function testTheFollowerSwitchesFromAReadOnlyServerToThePrimaryAtTheSameAddress(): void
    {
        $site = $this->createProxiedSite();
        $pool = $this->startPool(($host = $this->createHost())->withOpcache(), $site);
        $this->getExternalConnection(self::$replica->site)->query('SET GLOBAL read_only = ON');
        $this->proxy->setBackend(self::$replica->site->server);
        $follower = $this->startCurrentFollower($host, $site);

        $follower->sendSignal(SIGSTOP);
        $this->proxy->setBackend($this->site->server);
        self::assertNull(
            $pool->runClosure(fn () => null)->status['follower'],
            'The follower belongs to another server',
        );
        $follower->sendSignal(SIGCONT);

        $this->waitUntilReconnected($follower);
        $this->assertFollowsServer($pool, $this->site);
    }

    public function testTheFollowerReconnectsWhenTheConfigurationNamesANewPrimary(): void
    {
        $site = $this->site->createAlias();
        $newPrimary = self::$replica->site;
        $pool = $this->startPool(($host = $this->createHost())->withOpcache(), $newPrimary);
        $follower = $this->startCurrentFollower($host, $site);

        $site->writeConfig(
            ['DB_HOST' => $newPrimary->server->getSocketHost(), 'DB_PASSWORD' => $newPrimary->server->password],
        );

        $this->waitUntilReconnected($follower);
        $this->assertFollowsServer($pool, $newPrimary);
        $follower->sendSignal(SIGTERM);
        self::assertSame(0, $follower->wait(20));
    }

    public function testTheHandshakeVersionDoesNotAffectTheFollower(): void
    {
        $site = $this->createProxiedSite($this->site->server->engine instanceof MySql ? '5.5.30' : '8.4.0');
        $pool = $this->startPool(($host = $this->createHost())->withOpcache());

        $follower = $this->startFollower($host, $site);

        self::waitUntil(
            fn (): bool => str_contains($follower->readErrors(), 'up to date'),
            'the follower is current',
            20,
        );
        $this->assertFollowsServer($pool, $this->site);
    }

    /**
     * Waits until $follower is up to date a second time. Advances the clock, as it checks its server only every few
     * seconds.
     */
    private function waitUntilReconnected(Process $follower): void
    {
        $this->advanceClock(4);
        self::waitUntil(
            fn (): bool => substr_count($follower->readErrors(), 'up to date') === 2,
            'the follower has reconnected',
            20,
        );
    }

    private function createProxiedSite(?string $handshakeVersion = null): Site
    {
        $this->proxy = new SwitchableProxy($this->environment->sandbox, $this->site->server, $handshakeVersion);
        return $this->site->createAlias(['DB_HOST' => $this->proxy->host] + self::ACCOUNT);
    }

    private function updatePost(Site $site): void
    {
        $this->getExternalConnection($site)->query(
            "UPDATE wp_postmeta SET meta_value = UUID() WHERE post_id = $this->id",
        );
        $this->getExternalConnection($site)->query("UPDATE wp_posts SET post_title = UUID() WHERE ID = $this->id");
    }

    /** Returns a closure that performs one read each through the meta, index and results tiers. */
    private function makeReader(): Closure
    {
        $id = $this->id;
        return fn () => [
            'meta' => get_post_meta($id, 'state', true),
            'index' => get_posts(['fields' => 'ids', 'meta_key' => 'state', 'meta_value' => 'old', 'orderby' => 'ID']),
            'result' => $GLOBALS['wpdb']->get_var("SELECT post_title FROM wp_posts WHERE ID = $id"),
        ];
    }

    private function readThroughPool(Pool $pool): Response
    {
        return $pool->runClosure($this->makeReader());
    }

    private function readOnStock(Site $site): Response
    {
        return $this->runRequest($this->makeReader(), $this->getStockPhp(), $site);
    }

    /** Waits until the follower is current, and all three tiers serve $pool the values that the server of $site has. */
    private function waitUntilAllTiersServe(Pool $pool, Site $site): void
    {
        $this->waitForFollower($pool);
        $expected = $this->readOnStock($site)->getValue();
        self::waitUntil(function () use ($pool, $expected): bool {
            $response = $this->readThroughPool($pool);
            $request = $response->status['request'];
            return $response->getValue() === $expected && $request['hits'] === 1 && $request['queries']['memory'] === 1
                && $request['results']['hits'] > 0 && $request['results']['stores'] === 0;
        }, 'meta, the index and results are served');
    }

    private function assertFollowsServer(Pool $pool, Site $site): void
    {
        $this->waitUntilAllTiersServe($pool, $site);
        $this->updatePost($site);
        $this->waitForFollower($pool);
        self::assertSameResponse($this->readOnStock($site), $this->readThroughPool($pool));
    }
}
