<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Identity;

use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** A proxy sends its own version in the handshake, and may assign its own connection ids. */
final class ProxyTest extends QueryTestCase
{
    /** @var list<array{resource, array<resource>}> */
    private array $proxies = [];

    private ?DatabaseServer $databaseServer = null;

    protected function tearDown(): void
    {
        parent::tearDown();
        foreach ($this->proxies as [$process, $pipes]) {
            array_map(fclose(...), $pipes);
            proc_close($process);
        }
        $this->databaseServer?->stop();
    }

    private function connectThroughProxy(string $version, bool $renumbersConnections): void
    {
        $this->site->server->addAccount('proxied', $this->site->database);
        $arguments = [
            __DIR__ . '/files/proxy.php',
            $this->site->server->socket,
            $version,
            (string) (int) $renumbersConnections,
        ];
        $process = proc_open([PHP_BINARY, '-n', ...$arguments], [['pipe', 'r'], ['pipe', 'w']], $pipes);
        $this->proxies[] = [$process, $pipes];
        $account = ['DB_USER' => 'proxied', 'DB_PASSWORD' => 'proxied'];
        $this->site = $this->site->createAlias(['DB_HOST' => trim(fgets($pipes[1]))] + $account);
    }

    #[TestWith(['5.5.30'])]
    #[TestWith(['8.0.11'])]
    #[TestWith(['5.5.5-11.8.2-MariaDB'])]
    public function testTheHandshakeVersionDoesNotAffectCaching(string $version): void
    {
        $ids = $this->createPostsWith('day', ['', 'TBA', '2030-02-30', '2020-01-01', '2040-01-01']);
        $this->connectThroughProxy($version, renumbersConnections: false);

        $this->assertServedByIndex(self::buildMetaQuery(self::buildClause('day', '<', '2031-01-01', 'DATE')));
        $this->warmPosts($ids);
    }

    public function testAProxiedServerThatCanHaveReplicasRequiresTrustProxy(): void
    {
        $this->databaseServer = new DatabaseServer(
            $this->environment->sandbox,
            ['--log-bin=log', '--server-id=9'],
            inMemory: true,
        );
        $this->site = $this->site->createCopy($this->site->database, $this->databaseServer);
        $id = $this->createPost(['a' => '1']);
        $this->advanceClockUntilTablesAreCacheable();
        $this->connectThroughProxy('8.0.11', renumbersConnections: true);

        $this->assertFresh([$id]);
        $secondResponse = $this->assertFresh([$id]);

        self::assertSame(['proxy', 0], [$secondResponse->status['reason'], $secondResponse->getCounter('hits')]);
        self::assertSame(0, $secondResponse->status['request']['results']['hits']);
        $trustingPhp = $this->makePhpWithSettings(['trust_proxy' => 1]);
        self::waitUntil(
            fn () => $this->assertFresh([$id], $trustingPhp)->getCounter('hits') === 1,
            'the post is cached',
        );
    }

    public function testAProxiedStandaloneServerIsCached(): void
    {
        $this->databaseServer = new DatabaseServer($this->environment->sandbox, ['--skip-log-bin'], inMemory: true);
        $this->site = $this->site->createCopy($this->site->database, $this->databaseServer);
        $id = $this->createPost(['a' => '1']);
        $this->advanceClockUntilTablesAreCacheable();
        $this->connectThroughProxy('5.5.30', renumbersConnections: true);

        $this->warmPosts([$id]);
    }
}
