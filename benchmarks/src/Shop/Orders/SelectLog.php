<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Sandbox\Files;

/**
 * The SELECTs of the order pages and the heavy pages, over several rounds. An entry is one statement in all rounds.
 * Its key has the page's name, the statement's position among those of its shape, and the shape, separated by spaces.
 */
final class SelectLog
{
    private const SLOW_THRESHOLD_NS = 20e6;

    private const CONSTANT_PATTERNS = [
        "/'(?:[^'\\\\]++|\\\\.)*+'|\b\d++(?:\.\d++)?/s" => '?',
        '/\s++/' => ' ',
        '/\?(?: ?, ?\?)++/' => '?',
    ];

    /** @var array<string, array<string, array<int, float>>> nanoseconds, by key, configuration and round */
    private array $times = [];

    /** @var array<string, true> the keys of which the extension has forwarded a statement to the database */
    private array $forwardedKeys = [];

    /** The number of rounds recorded, over all configurations. */
    private int $sampleCount = 0;

    /**
     * Requests every page from $stack, and records its SELECTs. Returns a sample with the pages as outputs. A statement
     * that repeats within the round is recorded only the first time, because its repetitions are cache hits.
     */
    public function recordRound(Stack $stack, int $round): Sample
    {
        $outputs = $seenStatements = $occurrenceCounts = [];
        foreach (Phase::Selects->getAllPaths($round) as $page => $path) {
            $outputs += $stack->getShopClient()->measurePage($path, false, ['X-Select-Log' => '1'])->outputs;
            foreach (self::takeSelects($stack) as ['sql' => $sql, 'seconds' => $seconds, 'isServed' => $isServed]) {
                if (isset($seenStatements[$sql])) {
                    continue;
                }
                $seenStatements[$sql] = true;
                $shape = self::removeConstants($sql);
                $occurrence = $occurrenceCounts[$page][$shape] = 1 + ($occurrenceCounts[$page][$shape] ?? 0);
                $key = "$page $occurrence $shape";
                $this->times[$key][$stack->configuration->name][$round] = 1e9 * $seconds;
                if ($stack->configuration->hasExtension() && !$isServed) {
                    $this->forwardedKeys[$key] = true;
                }
            }
        }
        $this->sampleCount++;

        return new Sample(null, $outputs);
    }

    /**
     * Returns the entries that took stock over SLOW_THRESHOLD_NS in every round, so that one stall does not add a fast
     * statement, and that every configuration had in every round, so that their times can be paired.
     *
     * @return array<string, array<string, array<int, float>>> nanoseconds, by key, configuration and round
     */
    public function getSlowTimes(): array
    {
        return array_filter(
            $this->times,
            fn (array $times): bool => array_sum(array_map(count(...), $times)) === $this->sampleCount
                && ($times[Configuration::STOCK] ?? []) !== []
                && min($times[Configuration::STOCK]) > self::SLOW_THRESHOLD_NS,
        );
    }

    /** Returns whether the extension answered the entry $key from shared memory in every round. */
    public function isServed(string $key): bool
    {
        return !isset($this->forwardedKeys[$key]);
    }

    /**
     * Returns the SELECTs that the last request to $stack logged, and deletes their file.
     *
     * @return list<array{sql: string, seconds: float, isServed: bool}>
     */
    private static function takeSelects(Stack $stack): array
    {
        $path = "{$stack->site->path}/selects.json";
        $selects = json_decode(Files::read($path), true, flags: JSON_THROW_ON_ERROR);
        Files::remove($path);

        return $selects;
    }

    private static function removeConstants(string $sql): string
    {
        return trim((string) preg_replace(array_keys(self::CONSTANT_PATTERNS), self::CONSTANT_PATTERNS, $sql));
    }
}
