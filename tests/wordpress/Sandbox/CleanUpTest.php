<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Sandbox;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** The demo and the benchmarks must leave no files or processes behind. */
final class CleanUpTest extends WordPressTestCase
{
    public static function provideExitStatements(): array
    {
        return [
            'the end of the script' => [''],
            'an exception' => ['throw new Exception();'],
            'a fatal error' => ['str_repeat("x", 1 << 40);'],
            'Ctrl-C' => ['posix_kill(getmypid(), SIGINT); sleep(60);'],
            'SIGTERM' => ['posix_kill(getmypid(), SIGTERM); sleep(60);'],
        ];
    }

    #[DataProvider('provideExitStatements')]
    public function testFilesAndProcessesAreRemovedWhenTheirOwnerExits(string $exitStatement): void
    {
        $script = <<<'PHP'
            require $argv[1];
            $sandbox = new Shadowmeta\Sandbox\Sandbox();
            $child = $sandbox->startProcess(['sleep', '600']);
            echo json_encode([$sandbox->root, dirname($sandbox->createMemoryDirectory('shm')), "/proc/$child->pid"]);
            PHP;
        $autoload = __DIR__ . '/../../../scripts/sandbox/autoload.php';
        $owner = $this->environment->sandbox->startProcess(
            $this->getStockPhp()->buildCommand('-r', $script . $exitStatement, $autoload),
        );

        $owner->wait();

        $paths = json_decode($owner->readOutput());
        self::assertCount(3, $paths);
        self::assertSame([], array_filter($paths, file_exists(...)));
    }
}
