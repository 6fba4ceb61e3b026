<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Identity;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Tests two sites that have identical wp-config.php files and connect to different servers. */
final class SameSettingsTest extends WordPressTestCase
{
    private const ACCOUNT = ['DB_USER' => 'twin', 'DB_PASSWORD' => 'twin'];

    private DatabaseServer $stagingServer;
    private int $postId;

    protected function setUp(): void
    {
        parent::setUp();
        // The site's address resolves to a server only in the steps that start a worker.
        $this->disablePriming();
        $this->useDedicatedSite();
        $this->stagingServer = new DatabaseServer($this->environment->sandbox, inMemory: true);
        $stagingSite = $this->site->createCopy($this->site->database, $this->stagingServer);
        $this->postId = $this->createPost(['a' => 'production']);
        self::assertSame($this->postId, $this->createPost(['a' => 'staging'], site: $stagingSite));
        foreach ([$this->site, $stagingSite] as $site) {
            $site->server->addAccount('twin', $site->database);
        }
        $this->advanceClockUntilTablesAreCacheable();
    }

    protected function tearDown(): void
    {
        parent::tearDown();
        $this->stagingServer->stop();
    }

    public function testOneSocketPathThatResolvesToTwoServers(): void
    {
        $path = $this->environment->sandbox->createDirectory('link') . '/socket';
        $site = $this->site->createAlias(['DB_HOST' => "localhost:$path"] + self::ACCOUNT);
        $workers = [];
        foreach ([$this->site->server, $this->stagingServer] as $server) {
            symlink($server->socket, $path);
            $this->primeWriteCount(site: $site);
            $workers[] = $worker = $this->startWorker(site: $site);
            $worker->evaluate(fn () => null);
            unlink($path);
        }

        $this->assertCachesAreIsolated(...$workers);
    }

    #[Group('root')]
    public function testOneAddressInTwoNetworkNamespaces(): void
    {
        $site = $this->site->createAlias(['DB_HOST' => '127.0.0.1:3306'] + self::ACCOUNT);
        $script = 'ip link set lo up && read -r < <("$1" -n "$2" 3306 "$3") && exec "${@:4}"';
        $container = ['unshare', '--net', 'bash', '-c', $script, 'bash', PHP_BINARY, __DIR__ . '/files/relay.php'];
        $workers = [];
        foreach ([$this->site->server, $this->stagingServer] as $server) {
            $workers[] = $worker = $this->startWorker(
                $this->php->withWrapper(...$container, ...[$server->socket]),
                $site,
            );
            // No other process is in that namespace, so the worker establishes the proof itself.
            $readOption = fn () => [wp_cache_flush(), get_option('blogname')];
            $hasProof = fn (): bool => $worker->runClosure($readOption)->status['freshness']['proof'] === 'write_count';
            $this->advanceClockUntil($hasProof, 'the worker has the write-count proof', 1.1);
        }

        $this->assertCachesAreIsolated(...$workers);
    }

    private function assertCachesAreIsolated(Worker $production, Worker $staging): void
    {
        $id = $this->postId;
        $read = function () use ($id) {
            wp_cache_flush();
            $selectCount = WorkerHelpers::countSelects(function () use ($id, &$value) {
                $value = get_post_meta($id, 'a', true);
            });
            return [$value, $selectCount];
        };

        self::assertSame(
            [['production', 1], ['staging', 1]],
            [$production->evaluate($read), $staging->evaluate($read)],
        );
        self::assertSame(
            [['production', 0], ['staging', 0]],
            [$production->evaluate($read), $staging->evaluate($read)],
        );
    }
}
