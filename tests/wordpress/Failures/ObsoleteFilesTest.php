<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Failures;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Results\ResultsTestCase;

/** Tests an shm_path that contains files of releases 0.1 and 0.2. */
final class ObsoleteFilesTest extends ResultsTestCase
{
    protected const NEEDS_NEW_PROCESSES = true;

    private const SELECT = "SELECT option_value FROM wp_options WHERE option_name = 'blogdescription'";

    public function testUnusedFilesAreRemovedAndInvalidateNothing(): void
    {
        $id = $this->createCachedPost(['a' => 'b']);
        $this->assertResultIsCached(self::SELECT);
        $paths = $this->createOldFiles();

        $this->assertCached([$id]);

        self::assertSame([], array_filter($paths, file_exists(...)));
        $this->assertStillCached(self::SELECT);
    }

    public function testResultsAreServedWhileAnOldSegmentIsInUse(): void
    {
        $oldProcess = $this->startWorker();
        $segment = $oldProcess->runClosure(fn () => get_post_meta(1))->status['segment'];
        $paths = $this->createOldFiles();
        rename($segment, $paths[0]);

        $this->assertResultIsCached(self::SELECT);
        $this->assertCached([$this->createCachedPost(['a' => 'b'])]);

        self::assertSame($paths, array_filter($paths, file_exists(...)));
    }

    /** @return list<string> the paths of the files, with the segment first */
    private function createOldFiles(): array
    {
        $paths = [];
        foreach (['2-%d.segment', '1-%d-0.channel', '1-%d-0.counters', '1-%d-0.mute'] as $format) {
            $paths[] = $path = "$this->shmPath/shadowmeta-" . sprintf($format, posix_geteuid());
            Files::write($path, '');
        }
        return $paths;
    }
}
