<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results\Random;

use wpdb;

/**
 * Concurrent writers and readers, which run inside workers.
 *
 * They are not synchronized, so results are stored during writes. A result can be verified only if no statement changed
 * its tables between the cached read and the server read. Writers therefore count the started and the finished
 * statements of each table, as the sizes of two files.
 */
final class Race
{
    public function __construct(private readonly string $directory)
    {
    }

    /** @param list<array<string, mixed>> $steps */
    public function runWriter(array $steps): void
    {
        try {
            foreach ($steps as $number => $step) {
                $this->recordEvent('begun', $step['tables']);
                Client::executeWrite($step);
                $this->recordEvent('ended', $step['tables']);
                usleep($number % 8 * 700);
            }
        } finally {
            $this->recordEvent('done', ['writers']);
        }
    }

    /**
     * Repeats $selects until $writerCount writers have finished or a result differs from the server's.
     * @param list<string> $selects
     * @return array{verified: int, hits: int, mismatches: list<mixed>} `hits` counts only verified reads
     */
    public function runReader(array $selects, int $writerCount): array
    {
        // The extension serves results only on the connection of the global `$wpdb`.
        $server = new wpdb(DB_USER, DB_PASSWORD, DB_NAME, DB_HOST);
        $server->dbh->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, true);
        $counts = ['verified' => 0, 'hits' => 0, 'mismatches' => []];
        for ($round = 1, $isLastRound = false; !$isLastRound && $counts['mismatches'] === []; $round++) {
            $isLastRound = $this->countEvents('done', ['writers']) === $writerCount;
            foreach ($selects as $sql) {
                preg_match_all('/\bwp_\w+/', $sql, $names);
                $endedCount = $this->countEvents('ended', $names[0]);
                $hits = Client::getHitCount();
                $actual = Client::executeSelect($GLOBALS['wpdb']->dbh, $sql);
                $expected = Client::executeSelect($server->dbh, $sql);
                if ($this->countEvents('begun', $names[0]) === $endedCount) {
                    $counts['verified']++;
                    $counts['hits'] += Client::getHitCount() - $hits;
                    $actual === $expected
                        || $counts['mismatches'][] = ['sql' => $sql, 'actual' => $actual, 'expected' => $expected];
                }
            }
            array_push($counts['mismatches'], ...($round % 16 === 0 ? Client::runAudit() : []));
        }
        return $counts;
    }

    /** @param list<string> $names */
    private function recordEvent(string $event, array $names): void
    {
        foreach ($names as $name) {
            file_put_contents("$this->directory/$name.$event", '.', FILE_APPEND);
        }
    }

    /** @param list<string> $names */
    private function countEvents(string $event, array $names): int
    {
        clearstatcache();
        return array_sum(array_map(fn (string $name): int => (int) @filesize("$this->directory/$name.$event"), $names));
    }
}
