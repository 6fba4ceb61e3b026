<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;
use Fiber;

/** Runs tasks concurrently in one process. A task yields only in sleepFor() and waitUntil(). */
final class Scheduler
{
    private const POLL_SECONDS = 0.02;

    /** Returns when all $tasks have returned. A task may call this too. */
    public static function runTasks(Closure ...$tasks): void
    {
        $fibers = array_map(static fn (Closure $task): Fiber => new Fiber($task), $tasks);
        $wakeTimes = array_fill_keys(array_keys($fibers), 0.0);
        while ($wakeTimes !== []) {
            $index = array_search(min($wakeTimes), $wakeTimes, true);
            self::sleepFor($wakeTimes[$index] - microtime(true));
            $wakeTimes[$index] = $fibers[$index]->isStarted() ? $fibers[$index]->resume() : $fibers[$index]->start();
            if ($fibers[$index]->isTerminated()) {
                unset($wakeTimes[$index]);
            }
        }
    }

    public static function sleepFor(float $seconds): void
    {
        Fiber::getCurrent() !== null
            ? Fiber::suspend(microtime(true) + max(0, $seconds))
            : usleep((int) max(0, $seconds * 1e6));
    }

    /** Polls $condition until it is true or $timeoutSeconds have passed, and returns its last value. */
    public static function waitUntil(Closure $condition, float $timeoutSeconds): bool
    {
        for ($deadline = microtime(true) + $timeoutSeconds; !($isMet = $condition()) && microtime(true) < $deadline;) {
            self::sleepFor(self::POLL_SECONDS);
        }
        return $isMet;
    }
}
