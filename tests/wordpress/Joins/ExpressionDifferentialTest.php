<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use Shadowmeta\Tests\Joins\Support\ExpressionGenerator;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Joins\Support\SalesTables;
use Shadowmeta\Tests\Queries\Random\SeededRandom;

/**
 * Compares statements with random expressions, interleaved with random writes, with stock.
 *
 * SHADOWMETA_SEED sets the seed and SHADOWMETA_QUERIES the statement count. SHADOWMETA_VERBOSE=1 prints the count of
 * each outcome.
 */
final class ExpressionDifferentialTest extends JoinTestCase
{
    private const STATEMENTS_PER_ROUND = 20;

    /** Exceeds the error bound of summation, n × 2⁻⁵³ × Σ|x|, for 300 summands of up to 123,456. */
    private const SUM_TOLERANCE = 2e-6;

    /** @var array<string, int> */
    private array $counts = ['memory' => 0, 'refreshes' => 0];

    /** @var list<string> */
    private array $mismatches = [];

    /** @var list<string> */
    private array $servedOperators = [];

    public function testRandomExpressionsMatchStock(): void
    {
        $seed = (int) (getenv('SHADOWMETA_SEED') ?: 1);
        $count = (int) (getenv('SHADOWMETA_QUERIES') ?: 800);
        $random = new SeededRandom($seed);
        [$tables, $generator] = [new SalesTables($random), new ExpressionGenerator($random)];
        $this->executeWrites(...$tables->generateSetup());
        $this->advanceClockUntilTablesAreCacheable();
        $batch = [];

        for ($round = 0; $round * self::STATEMENTS_PER_ROUND < $count; $round++) {
            // A few statements run again after the writes, on refreshed columns.
            $batch = [
                ...array_slice($batch, -2),
                ...array_map(fn () => $generator->generateStatement(), range(1, self::STATEMENTS_PER_ROUND)),
            ];
            $this->getStockWorker()->startClosure(self::createExecutor(), array_column($batch, 0));
            $responses = $this->getExtensionWorker()->evaluate(self::createExecutor(), array_column($batch, 0));
            $stockResponses = $this->getStockWorker()->readResponse()->getValue();
            array_map($this->recordResponse(...), $batch, $stockResponses, $responses);
            $this->executeWrites(...$tables->generateWrites());
        }

        $message = "Seed $seed: " . json_encode($this->counts);
        getenv('SHADOWMETA_VERBOSE') && fwrite(STDERR, "$message\n");
        self::assertSame('', implode("\n", $this->mismatches), $message);
        if ($this->isMySql5()) {
            return; // The index leaves most operators to this server.
        }
        self::assertSame([], array_values(array_diff(ExpressionGenerator::listOperators(), $this->servedOperators)));
        self::assertGreaterThan(0.6 * $count, $this->counts['memory'], $message);
        self::assertGreaterThan(0, $this->counts['refreshes'], $message);
    }

    /** @param array{string, list<string>} $statement see ExpressionGenerator::generateStatement() */
    private function recordResponse(array $statement, array $stockResponse, array $response): void
    {
        [[$sql, $operators], $outcome] = [$statement, $response['outcome']];
        $difference = self::findDifference($stockResponse['result'], $response['result']);
        if ($difference !== null) {
            $this->mismatches[] = "$outcome: $sql\n    $difference";
        }
        if ($outcome === 'memory') {
            array_push($this->servedOperators, ...$operators);
        } elseif ($outcome === 'finished' && str_starts_with($operators[0], 'page of')) {
            $this->servedOperators[] = $operators[0];
        }
        $this->counts[$outcome] = ($this->counts[$outcome] ?? 0) + 1;
        $this->counts['refreshes'] += $response['refreshes'];
    }

    /** Returns a description of the first difference between two results, or null if there is none. */
    private static function findDifference(array $expected, array $actual): ?string
    {
        $isApproximate = ($expected['names'][1] ?? null) === 'approximate';
        foreach ($expected['rows'] as $number => $row) {
            $actualRow = $actual['rows'][$number] ?? null;
            if ($isApproximate && isset($row[1], $actualRow[1]) && abs($row[1] - $actualRow[1]) < self::SUM_TOLERANCE) {
                $actual['rows'][$number][1] = $actualRow[1] = $row[1];
            }
            if ($row !== $actualRow) {
                return "row $number is " . json_encode($actualRow) . ' instead of ' . json_encode($row);
            }
        }
        return $expected === $actual
            ? null
            : count($actual['rows']) . " rows, '$actual[error]' instead of '$expected[error]'";
    }
}
