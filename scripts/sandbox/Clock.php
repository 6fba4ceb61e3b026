<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/**
 * An offset that is added to real time, shared through a mapped file. Get one from Sandbox::createClock().
 *
 * The offset applies to shm_clock_get_ms() and shm_clock_get_ns() in test builds of the extension and the follower, and
 * to the wall clock of the database servers (server_clock.c). It does not affect time() outside the servers, nor end a
 * wait that has begun.
 *
 * The file consists of 64-bit words: the offset in milliseconds, the number of advances, and for each advance the real
 * Unix time in microseconds and the offset from then on.
 */
final class Clock
{
    private const ENVIRONMENT_VARIABLE = 'SHADOWMETA_TEST_CLOCK';
    private const RECORD_SIZE = 16;
    private const FILE_SIZE = self::RECORD_SIZE << 20;

    /** The most that a file's timestamp lags behind real time: one kernel tick at HZ=100. */
    private const FILE_TIME_LAG_US = 10_000;

    /** @var resource */
    private $file;

    private readonly string $serverLibrary;
    private int $offsetMs = 0;
    private int $advanceCount = 0;

    public function __construct(Sandbox $sandbox)
    {
        $path = $sandbox->createFile('clock', '');
        $this->file = fopen($path, 'r+e') ?: throw new RuntimeException("Cannot open $path");
        ftruncate($this->file, self::FILE_SIZE);
        $this->serverLibrary = $sandbox->allocatePath('server_clock.so');
        $source = __DIR__ . '/server_clock.c';
        $sandbox->runCommand(['cc', '-O1', '-D_GNU_SOURCE', '-shared', '-fPIC', $source, '-o', $this->serverLibrary]);
        putenv(self::ENVIRONMENT_VARIABLE . "=$path");
    }

    /** Returns whether $extension, the path of shadowmeta.so, is a test build. */
    public static function isSupportedBy(string $extension): bool
    {
        return str_contains(Files::read($extension), self::ENVIRONMENT_VARIABLE . "\0");
    }

    public function advance(float $seconds): void
    {
        if ($seconds < 0) {
            throw new RuntimeException("\$seconds must not be negative, but is $seconds");
        }
        $this->offsetMs += (int) ceil(1000 * $seconds);
        $this->writeWords(++$this->advanceCount * self::RECORD_SIZE, (int) (1e6 * microtime(true)), $this->offsetMs);
        $this->writeWords(0, $this->offsetMs, $this->advanceCount);
        // A file that is created after this call must get a timestamp after the recorded time.
        usleep(self::FILE_TIME_LAG_US);
    }

    /**
     * Returns the start of a command line that runs a database server on this clock.
     *
     * @return list<string>
     */
    public function getServerWrapper(): array
    {
        return ['env', "LD_PRELOAD=$this->serverLibrary"];
    }

    private function writeWords(int $position, int ...$words): void
    {
        if (fseek($this->file, $position) !== 0 || fwrite($this->file, pack('Q*', ...$words)) === false) {
            throw new RuntimeException("Cannot write the clock's file at byte $position");
        }
    }
}
