<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** An unusable shm_path results in stock behaviour, one log line and a reason in the status. */
final class PathTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    private ?string $fallbackDirectory = null;

    protected function tearDown(): void
    {
        parent::tearDown();
        if ($this->fallbackDirectory !== null) {
            Files::remove($this->fallbackDirectory);
        }
    }

    public function testAMissingDirectoryFallsBackToStock(): void
    {
        $this->assertFallsBack('bad_path', $this->makePhpWithSettings(['shm_path' => "$this->shmPath/missing"]));

        self::assertDirectoryDoesNotExist("$this->shmPath/missing");
    }

    public function testARegularFileAsShmPathFallsBackToStock(): void
    {
        $file = $this->environment->sandbox->createFile('file', 'precious');

        $this->assertFallsBack('bad_path', $this->makePhpWithSettings(['shm_path' => $file]));

        self::assertSame('precious', Files::read($file));
    }

    public function testAReadOnlyDirectoryFallsBackToStock(): void
    {
        $php = $this->getPlainPhp()->withIni(
            ['shadowmeta.shm_path' => $this->environment->sandbox->createDirectory('closed', 0555)],
        );

        $this->assertFallsBack('bad_path', posix_geteuid() === 0 ? $php->asUser('nobody') : $php);
    }

    public function testAnUndersizedFileSystemFallsBackToStock(): void
    {
        $this->assertFallsBack('no_space', $this->createPhpWithInsufficientSpace(usedBytes: 0));
    }

    public function testAFullFileSystemFallsBackToStock(): void
    {
        $this->assertFallsBack('no_space', $this->createPhpWithInsufficientSpace(usedBytes: 64 << 20));
    }

    public function testTheDefaultSizeFitsInDockers64Megabytes(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $wrapper = $this->makeTmpfsWrapper(usedBytes: 0) ?? ['prlimit', '--fsize=' . (40 << 20)];
        $defaultPhp = Php::createStock($this->environment->sandbox)->withExtension(
            $this->environment->extension,
            $this->shmPath,
        );
        $pool = $this->startPool($defaultPhp->withWrapper(...$wrapper));
        $read = fn () => get_post_meta($id, 'a', true);
        // No other process can reach the pool's private file system.
        $this->disablePriming();
        $this->advanceClockUntil(
            fn (): bool => $pool->runClosure($read)->getCounter('hits') === 1,
            'the post is served',
        );

        $response = $pool->runClosure($read);

        self::assertSame('b', $response->getValue());
        self::assertServedFromCache($response, 1);
        self::assertEqualsWithDelta(40 << 20, $response->status['memory_size'], 4 << 20);
    }

    public function testAnFpmWorkerLogsABadPathOnce(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $pool = $this->startPool($this->makePhpWithSettings(['shm_path' => "$this->shmPath/missing"]));

        for ($request = 0; $request < 5; $request++) {
            self::assertSame('b', $pool->runClosure(fn () => get_post_meta($id, 'a', true))->getValue());
        }

        self::assertCount(1, $this->takeLog());
    }

    public function testAnFpmWorkerStartsCachingWhenTheDirectoryIsCreated(): void
    {
        $id = $this->createPost(['a' => 'b']);
        $pool = $this->startPool($this->makePhpWithSettings(['shm_path' => "$this->shmPath/late"]));
        $read = fn () => get_post_meta($id, 'a', true);
        self::assertSame('bad_path', $pool->runClosure($read)->status['reason']);

        mkdir("$this->shmPath/late");

        $this->advanceClockUntil(
            fn (): bool => $pool->runClosure($read)->getCounter('hits') === 1,
            'the post is served',
        );
        self::assertCount(1, $this->takeLog());
    }

    /**
     * Returns a command prefix that mounts a private 64 MB tmpfs on shm_path and fills $usedBytes of it.
     * @return ?list<string> null if mounting is not permitted
     */
    private function makeTmpfsWrapper(int $usedBytes): ?array
    {
        $script = 'mount -t tmpfs -o size=64m tmpfs "$1" && head -c "$2" /dev/zero >"$1/taken" && shift 2 && exec "$@"';
        $unshare = ['unshare', '--mount', ...(posix_geteuid() === 0 ? [] : ['--map-root-user'])];
        $wrapper = [...$unshare, 'sh', '-c', $script, 'sh', $this->shmPath, "$usedBytes"];
        return $this->environment->sandbox->startProcess([...$wrapper, 'true'])->wait() === 0 ? $wrapper : null;
    }

    /**
     * Returns a PHP that requests 256 MB on a private 64 MB tmpfs with $usedBytes in use. If mounting is not permitted,
     * it requests more than the capacity of /dev/shm.
     */
    private function createPhpWithInsufficientSpace(int $usedBytes): Php
    {
        $wrapper = $this->makeTmpfsWrapper($usedBytes);
        if ($wrapper !== null) {
            return $this->makePhpWithSettings(['shm_size' => '256M'])->withWrapper(...$wrapper);
        }
        mkdir($this->fallbackDirectory = '/dev/shm/' . basename($this->environment->sandbox->root) . '-short');
        $excessiveBytes = (int) disk_total_space('/dev/shm') + (1 << 20);
        return $this->makePhpWithSettings(['shm_path' => $this->fallbackDirectory, 'shm_size' => $excessiveBytes]);
    }

    private function assertFallsBack(string $expectedReason, Php $php): void
    {
        $ids = [$this->createPost(['a' => 'old']), $this->createPost(['a' => 'old'])];
        $code = fn ($id) => [
            get_post_meta($id),
            update_post_meta($id, 'a', 'new'),
            WorkerHelpers::readWithEveryFunction($id, 'a'),
        ];

        $response = $this->startWorker($php)->runClosure($code, $ids[0]);

        self::assertSameResponse($this->startWorker($this->getStockPhp())->runClosure($code, $ids[1]), $response);
        self::assertSame([false, $expectedReason], [$response->status['active'], $response->status['reason']]);
        self::assertNotEmpty($response->status['detail']);
        $log = $this->takeLog();
        self::assertCount(1, $log, implode("\n", $log));
        self::assertStringContainsString('shadowmeta:', $log[0]);
    }
}
