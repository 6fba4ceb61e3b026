<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Results\Random\Client;
use Shadowmeta\Tests\Results\Random\Race;
use Shadowmeta\Tests\Results\Random\SelectGenerator;
use Shadowmeta\Tests\Results\Random\Table;
use Shadowmeta\Tests\Results\Random\WriteGenerator;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/**
 * Compares the rows, types and fields of random SELECTs with the server's, during random writes by several processes.
 *
 * SHADOWMETA_SEED sets the seed and SHADOWMETA_WRITES the write count. SHADOWMETA_VERBOSE=1 prints the counts.
 */
final class DifferentialTest extends WordPressTestCase
{
    private const SELECT_COUNT = 400;
    private const WRITES_PER_REFILL = 200;
    private const RACE_COUNT = 5;

    private int $seed;

    /** @var list<Table> */
    private array $tables;

    protected function setUp(): void
    {
        parent::setUp();
        $this->useDedicatedSite();
        $this->seed = self::getEnvOption('SEED', 1);
        // Failed writes look external, so the proof would bypass many reads and hide missing local invalidations.
        // The index would serve the statements that a busy machine makes slow, and so lower the hit count.
        $this->php = $this->makePhpWithSettings(
            ['shm_size' => '64M', 'detect_outside_writes' => 0, 'query_index' => 0],
        );
        $this->tables = array_values(Table::getAll());
        foreach ($this->tables as $table) {
            $table->definition === null
                || $this->getExternalConnection()->query("CREATE TABLE $table->name $table->definition");
        }
        $this->advanceClockUntilTablesAreCacheable();
    }

    /** After each write, repeats every SELECT on its tables. Most of them were cached just before the write. */
    public function testInterleavedReadsAndWritesMatchStock(): void
    {
        $random = new SeededRandom($this->seed);
        $writes = new WriteGenerator($random, $this->tables);
        $workers = [$this->startClient(), $this->startClient(), $this->startClient()];
        $stock = $this->startClient(isStock: true);
        $counts = ['writes' => 0, 'changes' => 0, 'reads' => 0, 'with rows' => 0, 'hits' => 0];

        for ($round = 0; $round < self::getEnvOption('WRITES', 600); $round++) {
            if ($round % self::WRITES_PER_REFILL === 0) {
                $pool = (new SelectGenerator($random, $this->tables))->generatePool(self::SELECT_COUNT);
                $workers[0]->evaluate(
                    fn (array $steps) => array_map(Client::executeWrite(...), $steps),
                    $writes->generateRefill(),
                );
                $workers[1]->evaluate(fn (array $selects) => count(Client::executeSelects($selects)), $pool);
            }
            [$writer, $otherWorker] = $random->pickSome($workers, 2, 2);
            $steps = $writes->generateSteps();
            foreach ($steps as $number => $step) {
                $counts['writes']++;
                $counts['changes'] += (int) $writer->evaluate(fn (array $step) => Client::executeWrite($step), $step);
                $message = "Seed $this->seed, round $round, after "
                    . self::formatSteps(array_slice($steps, 0, $number + 1));
                $selects = array_values(preg_grep('/\b(' . implode('|', $step['tables']) . ')\b/', $pool));
                $isLast = $number === count($steps) - 1;
                if (!$isLast && $step['client'] === 'wpdb') {
                    self::assertMatchesServerInTransaction($random->pickSome($selects, 10, 10), $writer, $message);
                }
                $reader = ($isLast || $step['client'] !== 'wpdb') && $random->drawBool(40) ? $writer : $otherWorker;
                foreach (self::assertMatchesStock($selects, $stock, $reader, $message) as $name => $count) {
                    $counts[$name] += $count;
                }
            }
        }

        self::assertSame([], $workers[0]->evaluate(fn () => Client::runAudit()));
        $message = self::reportCounts($counts);
        self::assertGreaterThan(0.3 * $counts['writes'], $counts['changes'], "Too few writes changed rows: $message");
        self::assertGreaterThan(0.4 * $counts['reads'], $counts['with rows'], "Too few reads returned rows: $message");
        self::assertGreaterThan(0.2 * $counts['reads'], $counts['hits'], "Too few reads were hits: $message");
    }

    /** Each race has few tables and few SELECTs, so that cache stores and writes overlap often. */
    public function testConcurrentReadsAndWritesMatchTheServer(): void
    {
        $random = new SeededRandom(-$this->seed);
        [$writers, $readers] = [
            [$this->startClient(), $this->startClient()],
            [$this->startClient(), $this->startClient()],
        ];
        $counts = ['verified' => 0, 'hits' => 0];
        $tables = $random->pickSome($this->tables, count($this->tables), count($this->tables));

        foreach (array_chunk($tables, intdiv(count($tables), self::RACE_COUNT)) as $race => $pair) {
            $directory = $this->environment->sandbox->createMemoryDirectory('race');
            $writes = new WriteGenerator($random, $pair);
            $pool = (new SelectGenerator($random, $pair))->generatePool(30);
            $writers[0]->evaluate(
                fn (array $steps) => array_map(Client::executeWrite(...), $steps),
                $writes->generateRefill(),
            );
            foreach ($readers as $reader) {
                $read = fn (array $selects) => (new Race($directory))->runReader($selects, 2);
                $reader->startClosure($read, $random->pickSome($pool, 30, 30));
            }
            foreach ($writers as $writer) {
                $steps = array_map($writes->generateSteps(...), range(1, intdiv(self::getEnvOption('WRITES', 600), 3)));
                $writer->startClosure(
                    fn (array $steps) => (new Race($directory))->runWriter($steps),
                    array_merge(...$steps),
                );
            }
            array_map(static fn (Worker $writer) => $writer->readResponse(), $writers);
            foreach ($readers as $reader) {
                [
                    'verified' => $verifiedCount,
                    'hits' => $hits,
                    'mismatches' => $mismatches,
                ] = $reader->readResponse()->getValue();
                self::assertSame([], $mismatches, "Seed $this->seed, race $race");
                $counts = ['verified' => $counts['verified'] + $verifiedCount, 'hits' => $counts['hits'] + $hits];
            }
        }

        $message = self::reportCounts($counts);
        self::assertGreaterThan(1000, $counts['verified'], "Too few reads could be verified: $message");
        self::assertGreaterThan(0.1 * $counts['verified'], $counts['hits'], "Too few reads were hits: $message");
    }

    private function startClient(bool $isStock = false): Worker
    {
        $worker = $this->startWorker($isStock ? $this->getStockPhp() : $this->php);
        $directory = __DIR__ . '/Random';
        $worker->evaluate(function () use ($directory) {
            require "$directory/Client.php";
            require "$directory/Race.php";
            $GLOBALS['wpdb']->query(Client::SET_LOCK_TIMEOUT);
            // With native numeric types, a wrong field type also changes the rows.
            $GLOBALS['wpdb']->dbh->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, true);
        });
        return $worker;
    }

    /**
     * @param list<string> $selects
     * @return array<string, int>
     */
    private static function assertMatchesStock(array $selects, Worker $stock, Worker $reader, string $message): array
    {
        $count = fn (array $all) => [
            Client::executeSelects($all),
            count(array_filter(array_column(Client::$lastResults, 'rows'))),
        ];
        $stock->startClosure($count, $selects);
        $read = fn (array $selects) => [Client::getHitCount(), Client::executeSelects($selects), Client::getHitCount()];
        [$before, $actual, $after] = $reader->evaluate($read, $selects);
        [$expected, $withRows] = $stock->readResponse()->getValue();
        foreach (array_keys(array_diff_assoc($expected, $actual)) as $index) {
            $getResult = fn () => Client::$lastResults[$index];
            self::assertSame($stock->evaluate($getResult), $reader->evaluate($getResult), "$message\n$selects[$index]");
        }
        self::assertSame($expected, $actual, $message);
        return ['reads' => count($selects), 'with rows' => $withRows, 'hits' => $after - $before];
    }

    /**
     * Compares $selects with and without the result cache on $writer, the only connection that can read its uncommitted
     * writes.
     *
     * @param list<string> $selects
     */
    private static function assertMatchesServerInTransaction(array $selects, Worker $writer, string $message): void
    {
        [$actual, $expected] = $writer->evaluate(function () use ($selects) {
            $actual = array_combine($selects, Client::executeSelects($selects));
            shadowmeta_results_suspend(true);
            $expected = array_combine($selects, Client::executeSelects($selects));
            shadowmeta_results_suspend(false);
            return [$actual, $expected];
        });
        self::assertSame($expected, $actual, "$message\nWithin the transaction");
    }

    private static function formatSteps(array $steps): string
    {
        $line = static fn (array $step): string => "\n$step[client]: $step[sql] " . json_encode($step['values']);
        return implode(array_map($line, $steps));
    }

    private static function reportCounts(array $counts): string
    {
        if (self::getEnvOption('VERBOSE', 0) !== 0) {
            fwrite(STDERR, json_encode($counts) . "\n");
        }
        return json_encode($counts);
    }

    private static function getEnvOption(string $name, int $default): int
    {
        return (int) (getenv("SHADOWMETA_$name") ?: $default);
    }
}
