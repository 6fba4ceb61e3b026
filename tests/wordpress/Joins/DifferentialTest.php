<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Joins\Support\ConditionGenerator;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Joins\Support\PluginTables;
use Shadowmeta\Tests\Joins\Support\StatementGenerator;
use Shadowmeta\Tests\Queries\Random\DifferentialTestCase;
use Shadowmeta\Tests\Queries\Random\PostDataset;
use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Queries\Random\WriteGenerator;
use Shadowmeta\Tests\Support\TestEnvironment;

/**
 * Compares random joins, subqueries, aggregates and text searches, interleaved with random writes, with stock.
 *
 * SHADOWMETA_SEED sets the seed and SHADOWMETA_QUERIES the statement count. SHADOWMETA_VERBOSE=1 prints the count of
 * each outcome.
 */
final class DifferentialTest extends JoinTestCase
{
    private const STATEMENTS_PER_ROUND = 10;

    /** @var array<string, int> */
    private array $counts = ['memory' => 0, 'finished' => 0, 'with rows' => 0, 'refreshes' => 0];

    public static function provideCollations(): array
    {
        $hasUca1400 = TestEnvironment::getInstance()
            ->server->connect()
            ->query("SHOW COLLATION LIKE '%uca1400_ai_ci'")
            ->num_rows > 0;
        return DifferentialTestCase::provideCollations()
            + ($hasUca1400 ? ['uca1400' => ['utf8mb4_uca1400_ai_ci']] : []);
    }

    #[DataProvider('provideCollations')]
    public function testRandomStatementsMatchStock(string $collation): void
    {
        $seed = (int) (getenv('SHADOWMETA_SEED') ?: 1);
        $count = (int) (getenv('SHADOWMETA_QUERIES') ?: 500);
        $random = new SeededRandom(crc32("$seed $collation"));
        $dataset = new PostDataset($random, $this->getExternalConnection());
        $dataset->insertPosts(150);
        $tables = new PluginTables($random, $dataset, usesEdgeCases: !str_contains($collation, 'uca1400'));
        $tables->createTables($this->getExternalConnection(), $collation);
        $this->advanceClockUntilTablesAreCacheable();
        $statements = new StatementGenerator($random, new ConditionGenerator($random, $dataset, $tables));
        $writes = new WriteGenerator($random, $dataset);
        $workers = [$this->getExtensionWorker(), $this->startWorker()];

        for ($round = 0; $round * self::STATEMENTS_PER_ROUND < $count; $round++) {
            $batch = array_map(fn () => $statements->generateStatement(), range(1, self::STATEMENTS_PER_ROUND));
            $this->getStockWorker()->startClosure(self::createExecutor(), array_column($batch, 1));
            $responses = $random->pickOne($workers)->evaluate(self::createExecutor(), array_column($batch, 0));
            foreach ($this->getStockWorker()->readResponse()->getValue() as $number => ['result' => $expected]) {
                $this->assertMatchesStock($batch[$number], $expected, $responses[$number], "Seed $seed, round $round");
            }
            $changes = [
                ...($round % 12 === 11 ? $writes->generateLargeBatch() : $writes->generateSmallBatch()),
                ...$tables->generateWrites(),
            ];
            array_push(
                $dataset->ids,
                ...$random->pickOne($workers)->evaluate(WriteGenerator::createExecutor(), $changes),
            );
        }

        $message = json_encode($this->counts);
        getenv('SHADOWMETA_VERBOSE') && fwrite(STDERR, "$collation: $message\n");
        self::assertGreaterThan(0.4 * $count, $this->counts['memory'], $message);
        self::assertGreaterThan(0.75 * $count, $this->counts['memory'] + $this->counts['finished'], $message);
        self::assertGreaterThan(0.5 * $count, $this->counts['with rows'], $message);
        self::assertGreaterThan(0, $this->counts['refreshes'], $message);
        self::assertSame([], $this->getExtensionWorker()->evaluate(function () {
            for ($drift = [], $audit = ['column' => '']; $audit = shadowmeta_index_audit($audit['column']);) {
                $drift = $audit['ids'] === [] ? $drift : [...$drift, $audit];
            }
            return $drift;
        }));
    }

    private function assertMatchesStock(array $statement, array $expected, array $response, string $context): void
    {
        [$sql, , $isOrdered] = $statement;
        $message = "$context, $response[outcome]: $sql\n" . substr((string) $response['detail'], 0, 2000);
        $actual = $response['result'];
        self::assertSame('', $expected['error'], $message);
        if (!$isOrdered) {
            usort($expected['rows'], fn ($a, $b) => strcmp(serialize($a), serialize($b)));
            usort($actual['rows'], fn ($a, $b) => strcmp(serialize($a), serialize($b)));
        }
        self::assertSame($expected, $actual, $message);
        $outcome = in_array($response['outcome'], ['memory', 'finished'], true)
            ? $response['outcome']
            : "$response[outcome] " . substr((string) $response['detail'], 0, 25);
        $this->counts[$outcome] = ($this->counts[$outcome] ?? 0) + 1;
        $this->counts['with rows'] += (int) array_filter(array_merge(...$expected['rows']));
        $this->counts['refreshes'] += $response['refreshes'];
    }
}
