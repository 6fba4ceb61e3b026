<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;

/** The state that a race's processes share: named integers, initially 0, and a lock that pauses the site's requests. */
final class SharedState
{
    /** By register key: the latest version whose commit has finished. */
    public const COMMITTED = 'committed';

    /** By register key: the latest version that stands for an empty table. It is set before the TRUNCATE. */
    public const TRUNCATED = 'truncated';

    /** By register key: the value of COMMITTED that a reader has most recently checked. */
    public const CHECKED = 'checked';

    /** By register key, under the name of each tier: the value of COMMITTED at that tier's most recent hit. */
    public const TIERS = ['meta', 'listing', 'results', 'index', 'join', 'shadow'];

    /** By register key: 1 while readers must not read the register. */
    public const EXCLUDED = 'excluded';

    /** Under key 0: 1 if the most recent request had the write_count or the follower proof. */
    public const HAS_ROW_LEVEL_PROOF = 'has_row_level_proof';

    /** Under key 0: 1 while the local writers must not write. */
    public const ARE_LOCAL_WRITERS_IDLE = 'are_local_writers_idle';

    /** Under key 0: 1 after a reader has found a missed commit. */
    public const HAS_MISS = 'has_miss';

    /** Under key 0: 1 when the readers and local writers must return. */
    public const IS_FINISHED = 'is_finished';

    private const INTEGER_SIZE = 4;

    /** @var array<string, resource> */
    private array $files = [];

    public function __construct(private readonly string $directory)
    {
    }

    public function getValue(string $name, int $key = 0): int
    {
        return $this->readValues($name, $key, 1)[0] ?? 0;
    }

    /** @return array<int, int> by key, up to the greatest key that has been set */
    public function getValues(string $name): array
    {
        return $this->readValues($name, 0, 4096);
    }

    public function setValue(string $name, int $key, int $value): void
    {
        $this->runLocked($name, LOCK_EX, static function ($file) use ($key, $value): void {
            fseek($file, $key * self::INTEGER_SIZE);
            fwrite($file, pack('l', $value));
        });
    }

    /** Calls $request once requests are not paused, and returns its value. */
    public function runRequest(Closure $request): mixed
    {
        // Passing through this lock first keeps overlapping requests from starving runWithRequestsPaused().
        $this->runLocked('pause_lock', LOCK_EX, static fn () => null);
        return $this->runLocked('request_lock', LOCK_SH, $request);
    }

    /** Calls $work while no process is in runRequest(). */
    public function runWithRequestsPaused(Closure $work): void
    {
        $this->runLocked('pause_lock', LOCK_EX, fn () => $this->runLocked('request_lock', LOCK_EX, $work));
    }

    /** @return list<int> */
    private function readValues(string $name, int $firstKey, int $limit): array
    {
        return $this->runLocked($name, LOCK_SH, static function ($file) use ($firstKey, $limit): array {
            fseek($file, $firstKey * self::INTEGER_SIZE);
            return array_values(unpack('l*', fread($file, $limit * self::INTEGER_SIZE)));
        });
    }

    private function runLocked(string $name, int $mode, Closure $work): mixed
    {
        if (!isset($this->files[$name])) {
            $this->files[$name] = fopen("$this->directory/$name", 'c+e');
            stream_set_read_buffer($this->files[$name], 0);
        }
        flock($this->files[$name], $mode);
        try {
            return $work($this->files[$name]);
        } finally {
            flock($this->files[$name], LOCK_UN);
        }
    }
}
