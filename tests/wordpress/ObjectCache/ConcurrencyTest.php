<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\ObjectCache;

use Shadowmeta\Tests\Support\Worker;

/** Several processes use the same keys at once. */
final class ConcurrencyTest extends ObjectCacheTestCase
{
    private const WORKER_COUNT = 3;

    /** @return list<Worker> */
    private function startWorkers(): array
    {
        $this->waitUntilPersistent();
        return array_map(fn (): Worker => $this->startWorker(), range(1, self::WORKER_COUNT));
    }

    public function testAddIncrementAndDecrementAreAtomic(): void
    {
        $workers = $this->startWorkers();
        $this->evaluateInRequest(fn () => wp_cache_set_multiple(['up' => 0, 'down' => 100_000], 'plugin'));
        $startAt = microtime(true) + 0.2;
        foreach ($workers as $worker) {
            $worker->startClosure(function () use ($startAt): array {
                usleep(max(0, (int) (($startAt - microtime(true)) * 1e6)));
                for ($number = 0, $added = $counts = []; $number < 10_000; $number++) {
                    wp_cache_add($number, 1, 'locks') && $added[] = $number;
                    $counts[] = wp_cache_incr('up', 1, 'plugin');
                    wp_cache_decr('down', 2, 'plugin');
                }
                return [$added, $counts];
            });
        }

        $results = array_map(fn (Worker $worker) => $worker->readResponse()->getValue(), $workers);

        [$added, $counts] = [array_merge(...array_column($results, 0)), array_merge(...array_column($results, 1))];
        sort($added);
        sort($counts);
        self::assertSame([range(0, 9999), range(1, 30_000)], [$added, $counts]);
        self::assertSame([30_000, 40_000], [$this->readValue('up'), $this->readValue('down')]);
    }

    public function testAKilledWriterLeavesNoTornValueAndNoMiss(): void
    {
        $this->waitUntilPersistent();
        $this->evaluateInRequest(fn () => wp_cache_set_multiple(['count' => 0, 'value' => [0, '']], 'plugin'));
        $reader = $this->startWorker();
        $reader->startClosure(function (): array {
            for ($faults = [], $previousCount = 0; !wp_cache_get('stop', 'plugin', true);) {
                ['count' => $count, 'value' => $value] = wp_cache_get_multiple(['count', 'value'], 'plugin', true);
                if ($count === false || $count < $previousCount || $value !== [$value[0], str_repeat('x', $value[0])]) {
                    $faults[] = [$previousCount, $count];
                }
                $previousCount = $count;
            }
            return array_slice($faults, 0, 5);
        });

        $killer = $this->startWorker($this->php);
        $killer->evaluate(function (): void {
            mt_srand(1);
            for ($round = 0; $round < 60; $round++) {
                $children = [];
                while (count($children) < 2 && ($children[] = pcntl_fork()) !== 0);
                if (end($children) === 0) {
                    // The child shares its parent's connection, so it must not use it.
                    for ($GLOBALS['wpdb'] = null;;) {
                        $length = wp_cache_incr('count', 1, 'plugin') * 997 % 40_000;
                        wp_cache_set('value', [$length, str_repeat('x', $length)], 'plugin');
                    }
                }
                usleep(mt_rand(2000, 15_000));
                array_map(fn ($child) => [posix_kill($child, SIGKILL), pcntl_waitpid($child, $status)], $children);
            }
            wp_cache_set('stop', true, 'plugin');
        });

        $response = $reader->readResponse();
        self::assertSame([], $response->getValue());
        self::assertGreaterThan(0, $response->status['repairs'], 'No writer was killed while it held the lock');
        self::assertGreaterThan(60, $this->readValue('count'));
    }
}
