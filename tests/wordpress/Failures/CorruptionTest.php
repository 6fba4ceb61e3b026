<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Random\Engine\Mt19937;
use Random\Randomizer;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The files in shm_path are deleted, truncated or overwritten while workers have them mapped. */
final class CorruptionTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    public static function provideCorruptions(): array
    {
        $overwrite = static fn (Closure $generateBytes, int $offset = 0): Closure => function ($path) use (
            $generateBytes,
            $offset,
        ) {
            $file = fopen($path, 'r+');
            fseek($file, $offset);
            fwrite($file, $generateBytes(max(1, fstat($file)['size'] - $offset)));
        };
        $generateRandomBytes = static fn (int $length): string => (new Randomizer(new Mt19937(1)))->getBytes($length);
        return [
            'deleted' => [unlink(...)],
            'truncated to zero bytes' => [fn ($path) => ftruncate(fopen($path, 'r+'), 0)],
            'truncated to one page' => [fn ($path) => ftruncate(fopen($path, 'r+'), 4096)],
            'zeroed' => [$overwrite(static fn (int $length): string => str_repeat("\0", $length))],
            'overwritten with random bytes' => [$overwrite($generateRandomBytes)],
            'overwritten after the first 64 bytes' => [$overwrite($generateRandomBytes, offset: 64)],
            'overwritten after the first page' => [$overwrite($generateRandomBytes, offset: 4096)],
        ];
    }

    #[DataProvider('provideCorruptions')]
    public function testACorruptSegmentIsReplaced(Closure $corrupt): void
    {
        $this->assertRecoversFromCorruption($corrupt, '*.segment');
    }

    #[DataProvider('provideCorruptions')]
    public function testACorruptChannelIsReplaced(Closure $corrupt): void
    {
        // Lost credit counts as an external write, so the proof would mask a lost invalidation.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->assertRecoversFromCorruption($corrupt, '*.channel');
    }

    public function testAllFilesInTheDirectoryMayBeDeleted(): void
    {
        $this->assertRecoversFromCorruption(unlink(...), '*');
    }

    public function testACorruptSegmentIsReportedOnce(): void
    {
        $id = $this->createCachedPost(['a' => 'b']);
        $pool = $this->startPool();
        $read = fn () => get_post_meta($id, 'a', true);
        $this->disablePriming();
        self::provideCorruptions()['zeroed'][0]($pool->runClosure($read)->status['segment']);

        self::assertSame('b', $pool->runClosure($read)->getValue());

        $this->advanceClockUntil(
            fn (): bool => $pool->runClosure($read)->getCounter('hits') === 1,
            'the post is served again',
        );
        $log = $this->takeLog();
        self::assertCount(1, $log);
        self::assertStringContainsString('damaged_segment', $log[0]);
    }

    public function testAChangedByteInAValueIsNeverServed(): void
    {
        $id = $this->createCachedPost(['a' => 'the true value']);
        $segment = $this->getSegmentPath();
        $file = fopen($segment, 'r+');
        fseek($file, strpos(Files::read($segment), 'true value'));
        fwrite($file, 'T');

        self::assertSame('the true value', $this->readMetaValue($id, 'a'));
        $this->assertOnlyTheExtensionLogged();
    }

    public function testAnotherBuildsSegmentIsRemovedOnlyWhenUnused(): void
    {
        $otherLayoutPath = sprintf('%s/shadowmeta-99-%d.segment', $this->shmPath, posix_geteuid());
        $otherBuildWorker = $this->startWorker();
        rename($otherBuildWorker->runClosure(fn () => get_post_meta(1))->status['segment'], $otherLayoutPath);

        $this->createCachedPost(['a' => 'b']);
        self::assertFileExists($otherLayoutPath);

        $otherBuildWorker->finish();
        unlink($this->getSegmentPath());
        $this->createCachedPost(['a' => 'b']);
        self::assertFileDoesNotExist($otherLayoutPath);
    }

    public function testAnotherLayoutUnderTheSegmentsNameIsNotMisread(): void
    {
        // The segment must hold a stale value, so the external write has to stay undetected.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");

        fwrite(fopen($this->getSegmentPath(), 'r+'), 'another signature');

        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $isServed = fn (): bool => $this->assertFresh([$id])->getCounter('hits') === 1;
        $this->advanceClockUntil($isServed, 'the post is served again');
        $this->assertOnlyTheExtensionLogged();
    }

    public function testPoolsWithDifferentShmSizesInvalidateEachOther(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $largerSegmentPhp = $this->makePhpWithSettings(['shm_size' => '32M']);
        $this->warmPosts([$id], $largerSegmentPhp);

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'), $largerSegmentPhp);
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'newer'));
        self::assertSame('newer', $this->readMetaValue($id, 'a', $largerSegmentPhp));
    }

    /**
     * Applies $corrupt to the files that match $pattern. Asserts that an FPM worker, a long-lived writer and new
     * processes all read fresh values, and that caching resumes.
     */
    private function assertRecoversFromCorruption(Closure $corrupt, string $pattern): void
    {
        $id = $this->createPost(['a' => 'first']);
        [$pool, $daemon] = [$this->startPool(), $this->startWorker()];
        $read = fn () => get_post_meta($id, 'a', true);
        $write = fn ($value) => update_post_meta($id, 'a', $value);
        $daemon->evaluate($write, 'second');
        $this->warmPosts([$id]);
        self::assertServedFromCache($pool->runClosure($read), 1);
        // The test's processes, not the primer, must be the first to detect the corruption.
        $this->disablePriming();
        // No reader has consumed this invalidation when the files are corrupted.
        $daemon->evaluate($write, 'third');

        self::assertNotEmpty(array_map($corrupt, glob("$this->shmPath/$pattern")));

        self::assertSame(['third', 'third'], [$pool->runClosure($read)->getValue(), $this->readMetaValue($id, 'a')]);
        $daemon->evaluate($write, 'fourth');
        self::assertSame(['fourth', 'fourth'], [$pool->runClosure($read)->getValue(), $this->readMetaValue($id, 'a')]);

        $isServed = fn (): bool => $pool->runClosure($read)->getCounter('hits')
            + $this->runRequest($read)->getCounter('hits') === 2;
        $this->advanceClockUntil($isServed, 'the post is served again');
        $daemon->evaluate($write, 'fifth');
        self::assertSame(['fifth', 'fifth'], [$pool->runClosure($read)->getValue(), $this->readMetaValue($id, 'a')]);
        $pool->runClosure($write, 'sixth');
        self::assertSame('sixth', $daemon->evaluate(fn () => wp_cache_flush_runtime() ? $read() : null));
        $daemon->finish();
        $this->assertOnlyTheExtensionLogged();
    }
}
