<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Queries\Random\ValueGenerator;

/**
 * Compares every edge-case value, under every cast, with every edge-case literal: as a meta query, and on the meta
 * table alone.
 */
final class SweepTest extends JoinTestCase
{
    public static function provideOperands(): array
    {
        $cast = fn (array $values, string ...$types): array
            => array_combine($types, array_map(fn ($type) => ["CAST(meta_value AS $type)", $values], $types));
        return ['text' => ['meta_value', ValueGenerator::TEXTS], 'sum' => ['meta_value+0', ValueGenerator::NUMBERS]]
            + $cast(ValueGenerator::TEXTS, 'CHAR', 'BINARY')
            + $cast(ValueGenerator::NUMBERS, 'SIGNED', 'UNSIGNED', 'DECIMAL', 'DECIMAL(10,2)')
            + $cast(ValueGenerator::DATES, 'DATE', 'DATETIME')
            + $cast(ValueGenerator::TIMES, 'TIME');
    }

    #[DataProvider('provideOperands')]
    public function testEveryComparisonMatchesTheServerOrIsDeclined(string $operand, array $values): void
    {
        // On MariaDB, one unusual invalid date makes the index decline all comparisons on its column, so each chunk has
        // its own key.
        $keys = str_contains($operand, 'DATE') || str_contains($operand, 'TIME') ? array_chunk($values, 9) : [$values];
        $statements = [];
        foreach ($keys as $key => $stored) {
            array_map(fn ($value) => $this->createPost([["k$key", $value]]), [...$stored, null]);
            foreach ($values as $value) {
                $literal = "'{$this->getExternalConnection()->real_escape_string($value)}'";
                $predicates = ["= $literal", "< $literal", ">= $literal", "NOT IN ($literal, '10')", "LIKE $literal"];
                foreach ($predicates as $predicate) {
                    $where = "WHERE meta_key = 'k$key' AND $operand $predicate";
                    $statements[] = "SELECT wp_posts.ID FROM wp_posts
                        JOIN wp_postmeta ON wp_posts.ID = wp_postmeta.post_id $where ORDER BY wp_posts.ID";
                    $statements[] = "SELECT post_id FROM wp_postmeta $where ORDER BY post_id";
                }
            }
        }
        $this->assertStatementsMatchStock($statements);
    }

    public function testEveryStringToNumberConversionMatchesTheServerOrIsDeclined(): void
    {
        $statements = [];
        foreach (ValueGenerator::NUMBERS as $key => $value) {
            $this->createPost([["k$key", $value]]);
            foreach (['= 0', '= 5', '> 4.5', '<= 1000', 'IN (1, 12)', 'BETWEEN -5 AND 0.3'] as $predicate) {
                $statements[] = "SELECT COUNT(*) FROM wp_postmeta WHERE meta_key = 'k$key' AND meta_value $predicate";
            }
            foreach (['meta_value+0', 'FLOOR(meta_value)', 'ROUND(meta_value, 1)', 'ABS(meta_value)'] as $number) {
                $statements[] = "SELECT MAX($number) FROM wp_postmeta WHERE meta_key = 'k$key'";
                $statements[] = "SELECT $number n, COUNT(*) FROM wp_postmeta WHERE meta_key = 'k$key' GROUP BY n";
            }
        }
        $this->assertStatementsMatchStock($statements);
    }

    /** @param list<string> $statements */
    private function assertStatementsMatchStock(array $statements): void
    {
        // The posts were external writes. On a loaded host, the new proof of freshness can take several requests.
        $this->advanceClockUntil(function () use ($statements): bool {
            [$response] = $this->getExtensionWorker()->evaluate(self::createExecutor(), [$statements[0]]);
            return $response['outcome'] !== 'unavailable';
        }, 'the tables have a proof of freshness');
        $this->getStockWorker()->startClosure(self::createExecutor(), $statements);
        $responses = $this->getExtensionWorker()->evaluate(self::createExecutor(), $statements);
        foreach ($this->getStockWorker()->readResponse()->getValue() as $number => ['result' => $expected]) {
            self::assertSame($expected, $responses[$number]['result'], $statements[$number]);
        }
        $countsByOutcome = array_count_values(array_column($responses, 'outcome'));
        self::assertGreaterThan(count($statements) / 8, $countsByOutcome['memory'] ?? 0, json_encode($countsByOutcome));
    }
}
