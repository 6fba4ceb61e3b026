<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Identity;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Two system users share one shm_path, as they share /dev/shm. */
#[Group('root')]
final class UsersTest extends WordPressTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    private Php $deployUserPhp;

    protected function setUp(): void
    {
        parent::setUp();
        $this->php = $this->environment->addFileCache($this->getPlainPhp()->asUser('www-data'));
        $this->deployUserPhp = $this->environment->addFileCache($this->getPlainPhp()->asUser('nobody'));
    }

    public static function provideWrites(): array
    {
        return [
            'the API' => [fn ($id) => update_post_meta($id, 'a', 'new')],
            'raw SQL' => [
                fn ($id) => WorkerHelpers::executeSql("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id"),
            ],
        ];
    }

    #[DataProvider('provideWrites')]
    public function testAnotherUsersWriteInvalidatesOnlyThatPostInRunningWebWorkers(Closure $write): void
    {
        [$id, $unrelatedId] = [$this->createCachedPost(['a' => 'old']), $this->createCachedPost(['a' => 'old'])];
        $webPool = $this->startPool();
        $read = fn ($post) => get_post_meta($post, 'a', true);
        self::assertServedFromCache($webPool->runClosure($read, $id), 1);

        $this->evaluateInRequest(fn () => $write($id), $this->deployUserPhp);

        self::assertSame('new', $webPool->runClosure($read, $id)->getValue());
        self::assertServedFromCache($webPool->runClosure($read, $unrelatedId), 1);
    }

    public function testAnotherUsersTransactionIsVisibleOnlyAfterItCommits(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $cron = $this->startWorker($this->deployUserPhp);

        $cron->executeSql('START TRANSACTION', "UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::assertSame('old', $this->readMetaValue($id, 'a'));

        $cron->executeSql('COMMIT');
        self::assertSame('new', $this->readMetaValue($id, 'a'));
        $this->assertCached([$id]);
    }

    public function testAnotherUsersFlushInvalidatesTheCache(): void
    {
        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $id = $this->createCachedPost(['a' => 'old']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");

        self::assertTrue($this->evaluateInRequest(fn () => shadowmeta_flush(), $this->deployUserPhp));

        self::assertSame('new', $this->readMetaValue($id, 'a'));
    }

    public function testAUserCanReadNoneOfAnothersDataAndChangeNoneOfItsFiles(): void
    {
        $id = $this->createPost();
        $this->evaluateInRequest(fn () => update_post_meta($id, 'secret_key', 'secret value'));
        $this->warmPosts([$id]);
        $files = glob("$this->shmPath/*");
        self::assertStringContainsString('secret value', Files::read($this->getSegmentPath()));

        $accessibleFiles = $this->evaluateInRequest(fn () => [
            array_filter($files, fn ($file) => str_contains((string) @file_get_contents($file), 'secret')),
            array_filter($files, fn ($file) => @fopen($file, 'r+') || @unlink($file)),
        ], $this->deployUserPhp, bootMode: BootMode::Nothing);

        self::assertSame([[], []], $accessibleFiles);
        self::assertSame(0, $this->assertFresh([$id], $this->deployUserPhp)->getCounter('hits'));
        self::assertNotSame($this->getSegmentPath(), $this->getSegmentPath($this->deployUserPhp));
    }

    public static function provideUnsafeSegmentFiles(): array
    {
        $setOwnerAndMode = static fn (string $file, string $user, int $mode): bool => chown($file, $user)
            && chmod($file, $mode);
        return array_map(static fn (Closure $createFile): array => [$createFile], [
            "another user's file" => fn ($path, $file) => $setOwnerAndMode($file, 'nobody', 0666)
                && rename($file, $path),
            "another user's private file" => fn ($path, $file) => $setOwnerAndMode($file, 'nobody', 0600)
                && rename($file, $path),
            'a world-writable file of the same user' => fn ($path, $file) => chmod($file, 0666) && rename($file, $path),
            'a symbolic link' => fn ($path, $file) => symlink($file, $path) && lchown($path, 'nobody'),
            'a hard link' => fn ($path, $file) => link($file, $path),
            'a named pipe' => fn ($path) => posix_mkfifo($path, 0666) && $setOwnerAndMode($path, 'nobody', 0666),
            'a directory' => fn ($path) => mkdir($path) && $setOwnerAndMode($path, 'nobody', 0777),
        ]);
    }

    #[DataProvider('provideUnsafeSegmentFiles')]
    public function testAnUnsafeFileAtTheSegmentPathIsNeitherReadNorWritten(Closure $createFile): void
    {
        // A proof would invalidate the stale entry that reveals any use of the file.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        // The file is a valid segment with a stale entry, so any read from it would be detected.
        $id = $this->createCachedPost(['a' => 'planted']);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'true' WHERE post_id = $id");
        $path = $this->getSegmentPath();
        rename($path, "$this->shmPath/bait");
        $staleSegment = fopen("$this->shmPath/bait", 'r');
        $before = md5(stream_get_contents($staleSegment));
        self::assertTrue($createFile($path, "$this->shmPath/bait"));

        $response = $this->runRequest(fn () => get_post_meta($id, 'a', true));

        self::assertSame(['true', 0], [$response->getValue(), $response->getCounter('hits')]);
        self::assertSame($before, md5(stream_get_contents($staleSegment, offset: 0)));
        self::assertSame('unsafe_segment', $response->status['reason']);
        self::assertCount(1, $this->takeLog());
    }

    public static function provideConflictingChannelFiles(): array
    {
        return [
            'a file' => [fn ($path) => touch($path)],
            'a symbolic link' => [fn ($path, $targetPath) => symlink($targetPath, $path)],
            'a named pipe' => [fn ($path) => posix_mkfifo($path, 0666)],
        ];
    }

    #[DataProvider('provideConflictingChannelFiles')]
    public function testAWriterPublishesEvenIfItsChannelPathIsOccupied(Closure $createFile): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $targetPath = "$this->shmPath/victim";
        Files::write($targetPath, 'precious');
        chown($targetPath, 'nobody');
        $path = sprintf('%s/shadowmeta-12-%d-0.channel', $this->shmPath, posix_getpwnam('nobody')['uid']);
        self::assertTrue(
            $this->evaluateInRequest(fn () => $createFile($path, $targetPath), bootMode: BootMode::Nothing),
        );

        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'new'), $this->deployUserPhp);

        self::assertSame('new', $this->readMetaValue($id, 'a'));
        self::assertSame('precious', Files::read($targetPath));
        self::assertLessThanOrEqual(2, count($this->takeLog()), 'Expected at most one log line per process');
    }

    public function testACorruptChannelDoesNotAffectAnotherUsersWorkers(): void
    {
        $id = $this->createCachedPost(['a' => 'old']);
        $webPool = $this->startPool();
        $read = fn () => get_post_meta($id, 'a', true);
        $channels = sprintf('%s/shadowmeta-*-%d-*.channel', $this->shmPath, posix_getpwnam('nobody')['uid']);

        foreach (['emptied' => '', 'overwritten' => "\xff"] as $value => $byte) {
            $this->evaluateInRequest(fn () => update_post_meta($id, 'a', 'before'), $this->deployUserPhp);
            self::assertSame('before', $webPool->runClosure($read)->getValue());
            $this->evaluateInRequest(fn () => update_post_meta($id, 'a', $value), $this->deployUserPhp);
            self::assertNotEmpty(glob($channels));
            foreach (glob($channels) as $channel) {
                $size = strlen(Files::read($channel));
                $file = fopen($channel, 'r+');
                $byte === '' ? ftruncate($file, 0) : fwrite($file, str_repeat($byte, $size));
            }
            self::assertSame($value, $webPool->runClosure($read)->getValue());
        }
        $this->assertOnlyTheExtensionLogged();
    }
}
