<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryOutcome;
use Shadowmeta\Tests\Support\TestEnvironment;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/**
 * Compares random queries, interleaved with random writes, with stock WordPress on the same database.
 *
 * SHADOWMETA_SEED sets the seed, SHADOWMETA_QUERIES the query count per collation and SHADOWMETA_POSTS the post count.
 * SHADOWMETA_VERBOSE=1 prints how many queries each tier served.
 */
abstract class DifferentialTestCase extends WordPressTestCase
{
    private const COLLATIONS = [
        'utf8mb4_unicode_520_ci', 'utf8mb4_unicode_ci', 'utf8mb4_general_ci', 'utf8mb4_bin', 'utf8mb4_0900_ai_ci',
    ];
    private const QUERIES_PER_ROUND = 10;

    /** @var array<string, int> query counts by tier, and by reason if there is one */
    private array $countsByTier = [];

    /** @var array<string, int> */
    private array $counts = ['queries' => 0, 'with rows' => 0, 'refreshes' => 0];

    /** Returns the tier that must serve at least getMinServedRatio() of the queries. */
    abstract protected function getExpectedTier(): string;

    protected function getMinServedRatio(): float
    {
        return 0.9;
    }

    /** @return array<string, string|int> php.ini settings, without "shadowmeta." */
    protected function getIniSettings(): array
    {
        return [];
    }

    /** Runs after $this->site has been populated and converted to the collation, and $this->php has been configured. */
    protected function prepareSite(): void
    {
    }

    /** @return array<string, mixed> additional arguments for one query, of kinds that only the expected tier serves */
    protected function generateExtraArguments(SeededRandom $random): array
    {
        return [];
    }

    /** Returns those of COLLATIONS that the server supports. */
    public static function provideCollations(): array
    {
        $connection = TestEnvironment::getInstance()->server->connect();
        $available = array_column($connection->query('SHOW COLLATION')->fetch_all(), 0);
        if (str_contains($connection->server_info, 'MariaDB')) {
            // The index declines MariaDB's collations that are named after MySQL's.
            $available = preg_grep('/_0900_/', $available, PREG_GREP_INVERT);
        }
        $names = array_intersect(self::COLLATIONS, $available);
        return array_combine($names, array_map(static fn (string $name): array => [$name], $names));
    }

    #[DataProvider('provideCollations')]
    public function testRandomQueriesMatchStock(string $collation): void
    {
        $this->runRounds(
            $collation,
            self::getEnvOption('POSTS', 200),
            self::getEnvOption('QUERIES', 600),
            'generateQuery',
        );
    }

    public function testRandomPageQueriesOnALargerSiteMatchStock(): void
    {
        $postCount = 8 * self::getEnvOption('POSTS', 200);
        $this->runRounds(
            self::COLLATIONS[0],
            $postCount,
            intdiv(self::getEnvOption('QUERIES', 600), 2),
            'generatePageQuery',
        );
    }

    /** @param string $generatorMethod the name of the QueryGenerator method that generates a query */
    private function runRounds(string $collation, int $postCount, int $queryCount, string $generatorMethod): void
    {
        $seed = self::getEnvOption('SEED', 1);
        $random = new SeededRandom(crc32("$seed $collation"));
        $dataset = $this->populateSite($random, $collation, $postCount);
        [$queries, $writes] = [new QueryGenerator($random, $dataset), new WriteGenerator($random, $dataset)];
        $workers = [$this->startWorker(), $this->startWorker()];
        $stockWorkers = [$this->startWorker($this->getStockPhp()), $this->startWorker($this->getStockPhp())];
        // A cast to CHAR follows the connection's collation, which need not be the table's.
        foreach ([$workers[1], $stockWorkers[1]] as $worker) {
            $worker->evaluate(fn () => $GLOBALS['wpdb']->set_charset($GLOBALS['wpdb']->dbh, 'utf8mb4', $collation));
        }

        for ($round = 0; $round * self::QUERIES_PER_ROUND < $queryCount; $round++) {
            $batch = array_map(
                fn () => $queries->$generatorMethod() + $this->generateExtraArguments($random),
                range(1, self::QUERIES_PER_ROUND),
            );
            $workerIndex = $random->drawInt(0, 1);
            $this->assertBatchMatchesStock(
                $batch,
                $stockWorkers[$workerIndex],
                $workers[$workerIndex],
                "Seed $seed, round $round",
            );
            $changes = $round % 8 === 7 ? $writes->generateLargeBatch() : $writes->generateSmallBatch();
            array_push(
                $dataset->ids,
                ...$random->pickOne($workers)->evaluate(WriteGenerator::createExecutor(), $changes),
            );
        }

        $this->assertColumnsMatchTables($workers[0]);
        $message = json_encode($this->countsByTier + $this->counts);
        $minServedCount = $this->getMinServedRatio() * $this->counts['queries'];
        self::assertGreaterThanOrEqual($minServedCount, $this->countsByTier[$this->getExpectedTier()] ?? 0, $message);
        self::assertGreaterThan(
            0.4 * $this->counts['queries'],
            $this->counts['with rows'],
            "Too few match rows: $message",
        );
        self::assertSame($this->getExpectedTier() === 'memory', $this->counts['refreshes'] > 0, $message);
        if (self::getEnvOption('VERBOSE', 0) !== 0) {
            fwrite(STDERR, "$collation: $message\n");
        }
    }

    /** Asserts that every column in the index still equals its table. */
    private function assertColumnsMatchTables(Worker $worker): void
    {
        $audits = $worker->evaluate(function () {
            for ($audits = [], $audit = ['column' => '']; $audit = shadowmeta_index_audit($audit['column']);) {
                $audits[] = $audit;
            }
            return $audits;
        });
        self::assertSame([], array_filter($audits, fn (array $audit): bool => $audit['ids'] !== []));
        self::assertSame(
            $this->getExpectedTier() === 'memory',
            in_array(true, array_column($audits, 'compared'), true),
        );
    }

    private static function getEnvOption(string $name, int $default): int
    {
        return (int) (getenv("SHADOWMETA_$name") ?: $default);
    }

    private function populateSite(SeededRandom $random, string $collation, int $postCount): PostDataset
    {
        $this->useDedicatedSite();
        $this->php = $this->makePhpWithSettings($this->getIniSettings() + ['shm_size' => '64M']);
        $dataset = new PostDataset($random, $this->getExternalConnection());
        $dataset->insertPosts($postCount);
        foreach (['wp_posts', 'wp_postmeta'] as $table) {
            $this->getExternalConnection()->query(
                "ALTER TABLE $table CONVERT TO CHARACTER SET utf8mb4 COLLATE $collation",
            );
            // With statistics that do not drift, a seed gets the same plans from the server every time.
            $this->getExternalConnection()->query("ALTER TABLE $table STATS_AUTO_RECALC = 0");
            $this->getExternalConnection()->query("ANALYZE TABLE $table");
        }
        $this->prepareSite();
        $this->advanceClockUntilTablesAreCacheable();
        return $dataset;
    }

    /**
     * Runs each of $queries with a tie-break on $stockWorker, and both with and without one on $worker, and compares
     * the results.
     *
     * @param list<array<string, mixed>> $queries
     */
    private function assertBatchMatchesStock(array $queries, Worker $stockWorker, Worker $worker, string $context): void
    {
        $runQuery = QueryOutcome::createExecutor();
        $runQueries = fn (array $queries): array => array_map($runQuery, $queries);
        $totallyOrdered = array_map(QueryGenerator::addTieBreak(...), $queries);
        $stockWorker->startClosure($runQueries, $totallyOrdered);
        $responses = $worker->evaluate($runQueries, [...$totallyOrdered, ...$queries]);

        foreach ($stockWorker->readResponse()->getValue() as $number => ['result' => $expected]) {
            [$exact, $tied] = [
                new QueryOutcome(...$responses[$number]),
                new QueryOutcome(...$responses[$number + count($queries)]),
            ];
            $message = "$context, query $number: {$exact->formatSummary()}";
            // MySQL rejects some edge-case dates and numbers. Any other error is a bug in the generator.
            $unexpectedErrors = preg_grep(
                '/^(Incorrect DATE|Cannot convert string)/',
                $expected['errors'],
                PREG_GREP_INVERT,
            );
            self::assertSame([], $unexpectedErrors, $message);
            self::assertSame($expected, $exact->result, $message);
            if ($tied->tier === $this->getExpectedTier()) {
                self::assertSame($expected, $tied->result, "$context, query $number: {$tied->formatSummary()}");
            }
            self::assertSame($expected['found'], $tied->result['found'], $message);

            $reason = $tied->tier === $this->getExpectedTier()
                ? ''
                : "$tied->reason " . substr((string) $tied->detail, 0, 20);
            $tier = trim("$tied->tier $reason");
            $this->countsByTier[$tier] = ($this->countsByTier[$tier] ?? 0) + 1;
            $this->counts['queries']++;
            $this->counts['with rows'] += (int) ($expected['ids'] !== []);
            $this->counts['refreshes'] += $exact->refreshes;
        }
    }
}
