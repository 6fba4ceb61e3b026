<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\DropIns;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\WordPressTestCase;

final class DatabaseDropInTest extends WordPressTestCase
{
    /** @var array<string, Site>|null a primary, and writable replicas that only the tests update */
    private static ?array $sites = null;

    /** @param array<string, scalar> $constants */
    private function createSiteWithDropIn(array $constants = [], string $file = 'db.php'): Site
    {
        $site = $this->environment->createVariant($this->site, $constants);
        $site->writeFile('wp-content/db.php', Files::read(__DIR__ . "/files/$file"));
        return $site;
    }

    private static function createSearch(string $value): Closure
    {
        return fn () => get_posts(['meta_key' => 'routed', 'meta_value' => $value, 'fields' => 'ids']);
    }

    /** @return array<string, Site> */
    private function createReplicatedSites(): array
    {
        $primary = $this->environment->createSite();
        $server = new DatabaseServer(
            $this->environment->sandbox,
            inMemory: true,
            engine: $this->environment->server->engine,
        );
        $sites = [
            'primary' => $primary,
            'another server' => $primary->createCopy($primary->database, $server),
            'another database' => $this->environment->createSite(),
        ];
        $this->advanceClockUntilTablesAreCacheable();
        return $sites;
    }

    public static function tearDownAfterClass(): void
    {
        (self::$sites['another server'] ?? null)?->server->stop();
    }

    public function testASubclassReceivesItsStatementsAndIsServed(): void
    {
        $site = $this->createSiteWithDropIn();
        $id = $this->createPost(['routed' => 'logged']);
        $search = self::createSearch('logged');
        $read = function () use ($id, $search) {
            $GLOBALS['wpdb']->log = [];
            $observed = [get_post_meta($id, 'routed', true), $search()];
            return [...$observed, count(preg_grep('/postmeta/', $GLOBALS['wpdb']->log))];
        };

        $cold = $this->runRequest($read, site: $site);
        $warm = $this->runRequest($read, site: $site);

        // WordPress's meta SELECT passes through the subclass before the listing tier serves it.
        $expectedWarmCount = self::hasNativeFunctions() ? 1 : 2;
        self::assertSame(
            [['logged', [$id], 2], ['logged', [$id], $expectedWarmCount]],
            [$cold->getValue(), $warm->getValue()],
        );
        self::assertSame([0, 1], [$warm->getCounter('selects'), $warm->status['request']['queries']['memory']]);
    }

    #[TestWith(['another server', true])]
    #[TestWith(['another server', false])]
    #[TestWith(['another database', true])]
    public function testRowsFromALaggingReplicaAreNotCached(string $replicaName, bool $isReplicaSticky): void
    {
        self::$sites ??= $this->createReplicatedSites();
        [$this->site, $replica] = [self::$sites['primary'], self::$sites[$replicaName]];
        $routedSite = $this->createSiteWithDropIn([
            'REPLICA_HOST' => $replica->server->getSocketHost(),
            'REPLICA_PASSWORD' => $replica->server->password,
            'REPLICA_NAME' => $replica->database,
            'REPLICA_STAYS' => $isReplicaSticky,
        ]);
        foreach ([$this->site, $replica] as $site) {
            $this->getExternalConnection($site)->query('DELETE FROM wp_postmeta');
            $this->getExternalConnection($site)->query("INSERT INTO wp_postmeta VALUES (1, 1, 'routed', 'old')");
        }
        $search = self::createSearch('new');
        $read = fn () => [
            get_post_meta(1, 'routed', true),
            $search(),
            $GLOBALS['wpdb']->get_col('SELECT meta_id, meta_key, meta_value FROM wp_postmeta '
                . 'WHERE post_id = 1 ORDER BY meta_id', 2),
        ];
        $this->evaluateInRequest(fn () => update_post_meta(1, 'routed', 'new'), site: $routedSite);

        $laggingResponse = $this->runRequest($read, site: $routedSite);
        $this->getExternalConnection($replica)->query("UPDATE wp_postmeta SET meta_value = 'new'");

        self::assertSame(['old', [], ['old']], $laggingResponse->getValue());
        self::assertSame([0, 0], [$laggingResponse->getCounter('stores'), $laggingResponse->getCounter('builds')]);
        self::assertSame($isReplicaSticky ? 'unknown_database' : null, $laggingResponse->status['reason']);
        self::assertSame(['new', [1], ['new']], $this->evaluateInRequest($read, site: $routedSite));
        self::assertSame(['new', [1], ['new']], $this->evaluateInRequest($read));
    }

    /** @return iterable<string, array{string}> */
    public static function provideHosts(): iterable
    {
        yield 'a socket without a host' => [':{socket}'];
        yield 'a port and a socket' => ['LOCALHOST:{port}:{socket}'];
    }

    #[DataProvider('provideHosts')]
    public function testEachHostSyntaxIsRecognized(string $host): void
    {
        $server = $this->site->server;
        $host = strtr($host, ['{socket}' => $server->socket, '{port}' => $server->port]);
        $site = $this->createSiteWithDropIn(['DB_HOST' => $host]);

        $this->warmPosts([$this->createPost(['a' => '1'])], site: $site);
    }

    public function testPhpsDefaultSocketAndPortAreRecognized(): void
    {
        $server = $this->site->server;
        // The first request under another host name has no proof yet, and would bypass the shared entry.
        $php = $this->makePhpWithSettings(['detect_outside_writes' => 0])
            ->withIni(['mysqli.default_socket' => $server->socket, 'mysqli.default_port' => $server->port]);
        $id = $this->createCachedPost(['a' => '1']);

        foreach (['localhost', '127.0.0.1'] as $host) {
            $site = $this->environment->createVariant($this->site, ['DB_HOST' => $host]);
            self::assertServedFromCache($this->readAllMeta([$id], $php, $site), 1);
        }
    }

    public function testAnUnknownDatabaseDeactivatesTheExtensionWithAReason(): void
    {
        $site = $this->createSiteWithDropIn(file: 'foreign-db.php');
        $id = $this->createCachedPost(['a' => '1']);
        $read = fn () => [get_metadata('post', $id, 'a', true), $GLOBALS['wp_object_cache']->get($id, 'post_meta')];

        $response = $this->runRequest($read, site: $site);

        self::assertSame(['1', ['a' => ['1']]], $response->getValue());
        self::assertSame([false, 'unknown_database'], [$response->status['active'], $response->status['reason']]);
        self::assertSame([0, 0], [$response->getCounter('hits'), $response->getCounter('selects')]);
    }
}
