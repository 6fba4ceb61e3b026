<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use Shadowmeta\Tests\Joins\Support\JoinTestCase;
use Shadowmeta\Tests\Joins\Support\SalesTables;
use Shadowmeta\Tests\Queries\Random\SeededRandom;

/** Tests the expressions of reports, facets and sitemaps, and the settings that they depend on. */
final class ExpressionsTest extends JoinTestCase
{
    private const JOINED = 'FROM wp_sales s LEFT JOIN wp_sale_items i ON i.sale_id = s.id';

    protected function setUp(): void
    {
        parent::setUp();
        $this->executeWrites(...(new SalesTables(new SeededRandom(1)))->generateSetup());
        $this->advanceClockUntilTablesAreCacheable();
    }

    /** Returns a SELECT of the column `n`, with the integers from 0 to 10^$digitCount - 1. */
    private static function buildSequence(int $digitCount): string
    {
        $digits = '(SELECT 0 d UNION SELECT ' . implode(' UNION SELECT ', range(1, 9)) . ')';
        $positions = range(0, $digitCount - 1);
        return 'SELECT ' . implode(' + ', array_map(fn (int $n): string => "t$n.d * " . 10 ** $n, $positions))
            . ' n FROM ' . implode(', ', array_map(fn (int $n): string => "$digits t$n", $positions));
    }

    public function testReportStatementsAreServedFromMemory(): void
    {
        $joined = self::JOINED;
        array_map(fn (string $sql) => $this->assertOutcome('memory', $sql), [
            "SELECT COUNT(DISTINCT CASE WHEN i.status = 'paid' THEN s.id END) $joined",
            "SELECT IFNULL(SUM(CASE WHEN s.status = 'paid' THEN i.price END), 0) $joined",
            "SELECT IFNULL(SUM(CASE WHEN s.status = 'lost' THEN i.price END), 0) $joined",
            "SELECT DATE_FORMAT(s.created, '%x-%v') week, SUM(i.quantity), AVG(i.price) $joined
                GROUP BY DATE_FORMAT(s.created, '%x-%v') ORDER BY week",
            'SELECT customer, SUM(half) FROM wp_sales GROUP BY customer ORDER BY SUM(half) DESC, customer LIMIT 25',
            'SELECT s.id FROM wp_sales s
                ORDER BY (SELECT MAX(i.created) FROM wp_sale_items i WHERE i.sale_id = s.id) DESC, s.id LIMIT 25',
            'SELECT s.id, s.created FROM (SELECT id FROM wp_sales ORDER BY created, id LIMIT 10 OFFSET 20) o
                JOIN wp_sales s ON s.id = o.id ORDER BY s.id',
        ]);
    }

    public function testExpressionThatTheServerEvaluatesSpeciallyIsDeclined(): void
    {
        $joined = self::JOINED;
        $statements = [
            "SELECT COUNT(WEEK('2024-01-01', i.quantity)) $joined" => 'unsupported',
            'SELECT COUNT(*) FROM wp_sales WHERE ISNULL(paid)' => 'unsupported',
            "SELECT COUNT(*) FROM wp_sales WHERE INTERVAL 1 DAY + created > '2024-01-02'" => 'unsupported',
            'SELECT COUNT(*) FROM (SELECT id FROM wp_sales ORDER BY MAX(units)) d' => 'unsupported',
            'SELECT id FROM wp_sales GROUP BY id ORDER BY AVG(half) / AVG(rate), id' => 'unsupported',
            "SELECT s.id, (s.rate * 0 + i.quantity) / (i.rate * 0 + 7) $joined ORDER BY s.id, i.id" => 'unsupported',
            'SELECT id, NULLIF(COUNT(*), MIN(half)) FROM wp_sales GROUP BY id ORDER BY id DESC' => 'unsupported',
            'SELECT SUM(half) * 0 + 0.00005 FROM wp_sales' => 'inexact',
            'SELECT MAX(v) FROM (SELECT -SUM(half) v FROM wp_sales WHERE half = 0) d' => 'inexact',
            "SELECT MIN(FLOOR(s.price + i.price) - s.units) $joined" => 'inexact',
            "SELECT s.customer, STD(0), SUM(s.share) / AVG(s.id) $joined GROUP BY s.customer
                ORDER BY SUM(i.units) DESC, s.customer LIMIT 3" => 'inexact',
        ];

        array_map($this->assertOutcome(...), $statements, array_keys($statements));
    }

    public function testNumberIsDeclinedOnlyIfItsFormatIsUncertain(): void
    {
        $isMariaDb = str_contains($this->getExternalConnection()->server_info, 'MariaDB');
        $joined = self::JOINED;

        foreach (['COUNT(*) > 0, 1, 2.50', 'COUNT(*) > 0, 2.50, MAX(s.half)'] as $arguments) {
            $this->assertOutcome($isMariaDb ? 'memory' : 'inexact', "SELECT IF($arguments) $joined");
        }
        $this->assertOutcome(
            $isMariaDb ? 'memory' : 'inexact',
            "SELECT IF(i.id > s.id, s.price, 0) $joined WHERE i.id = 1",
        );
        $this->assertOutcome($isMariaDb ? 'memory' : 'inexact', 'SELECT MAX(-half) * 1 FROM wp_sales WHERE half = 0');
        $this->assertOutcome('memory', "SELECT IF(COUNT(*) = 0, 0, SUM(s.price) / COUNT(*)) $joined");
        $this->assertOutcome('memory', "SELECT COALESCE(MAX(s.quantity), 2.50), LEAST(COUNT(*), 100.5) $joined");
    }

    public function testServerComputesTheFieldsOfOnePage(): void
    {
        $statements = [
            "SELECT s.* FROM (SELECT id FROM wp_sales WHERE status = 'paid' ORDER BY created, id LIMIT 3 OFFSET 2) o
                JOIN wp_sales s ON s.id = o.id ORDER BY s.id",
            'SELECT customer, BIT_OR(units) FROM wp_sales GROUP BY customer ORDER BY SUM(price), customer LIMIT 2, 3',
        ];

        foreach ($statements as $sql) {
            $response = $this->assertOutcome('finished', $sql);
            self::assertMatchesRegularExpression('/ IN \(\d+,\d+,\d+\)/', $response['detail']);
        }
    }

    public function testSumOfDoublesIsCorrectlyRounded(): void
    {
        $this->executeWrites(
            'UPDATE wp_sales SET total = NULL',
            'UPDATE wp_sales SET total = 0.1, customer = 1 WHERE id <= 10',
            'UPDATE wp_sales SET total = ELT(id - 10, 1e14, 0.001, -1e14), customer = 2 WHERE id IN (11, 12, 13)',
        );

        // Added in the order of the ids, they give 0.9999999999999999 and 0.
        $this->assertOutcome(
            'memory',
            'SELECT SUM(total) total FROM wp_sales WHERE id <= 13 GROUP BY customer ORDER BY customer',
            'SELECT 1e0 total UNION ALL SELECT 1e-3',
        );
    }

    public function testListOfFiftyThousandIdsIsServedFromMemory(): void
    {
        $ids = implode(',', range(2, 100_000, 2));

        foreach (["s.id IN ($ids)", "i.sale_id NOT IN ($ids)"] as $condition) {
            $this->assertOutcome('memory', 'SELECT COUNT(*), SUM(s.price) ' . self::JOINED . " WHERE $condition");
        }
    }

    public function testEachSessionGetsTheResultOfItsOwnSettings(): void
    {
        $statements = [
            "time_zone = '+05:30'" => 'SELECT MAX(UNIX_TIMESTAMP(created)), MIN(FROM_UNIXTIME(units)) FROM wp_sales',
            "lc_time_names = 'de_DE'" => "SELECT DISTINCT DATE_FORMAT(due, '%M') m FROM wp_sales ORDER BY m",
            'div_precision_increment = 7' => 'SELECT AVG(price), SUM(units) / 7, MAX(ROUND(id / 7, 4)) FROM wp_sales',
        ];

        foreach ($statements as $setting => $sql) {
            $before = $this->assertOutcome('memory', $sql)['result'];
            $this->getExtensionWorker()->executeSql("SET $setting");
            $this->getStockWorker()->executeSql("SET $setting");
            self::assertNotSame($before, $this->assertOutcome('memory', $sql)['result'], $setting);
        }
    }

    public function testResultIsIndependentOfTheDecimalPointOfTheLocale(): void
    {
        $decimalPoint = $this->getExtensionWorker()->evaluate(function (): string {
            $directory = sys_get_temp_dir() . '/' . uniqid('shadowmeta-locale');
            mkdir($directory);
            file_put_contents("$directory/source", "LC_NUMERIC\ndecimal_point \",\"\nthousands_sep \"\"\ngrouping -1\n"
                . "END LC_NUMERIC\n");
            file_put_contents("$directory/charmap", "<escape_char> /\nCHARMAP\n<U002C> /x2c\nEND CHARMAP\n");
            chdir($directory);
            exec('localedef --force --quiet --charmap ./charmap --inputfile ./source ./comma');
            putenv("LOCPATH=$directory");
            setlocale(LC_NUMERIC, 'comma');
            chdir('/');
            exec('rm -r ' . escapeshellarg($directory));
            return localeconv()['decimal_point'];
        });

        self::assertSame(',', $decimalPoint);
        $this->assertOutcome('memory', 'SELECT SUM(s.half * 1.5), AVG(s.price), SUM(i.note) / 8 ' . self::JOINED);
        // The derived table has doubles that are formatted with an exponent.
        $this->assertOutcome('memory', 'SELECT COUNT(DISTINCT v), SUM(v > 0.0000002)
            FROM (SELECT s.total * i.share * 0.00001 v ' . self::JOINED . ' WHERE s.total > 0 AND i.share > 0) d');
    }

    public function testChangingLiteralIsServedWithoutAColumnForEachValue(): void
    {
        $this->executeWrites(
            'CREATE TABLE wp_amounts (id int PRIMARY KEY, price decimal(9,2))',
            'INSERT INTO wp_amounts SELECT n + 1, n % 977 / 100 FROM (' . self::buildSequence(5) . ') numbers',
        );
        $this->advanceClockUntilTablesAreCacheable();
        $pool = $this->startPool($this->environment->php);
        $factor = 1;
        $runStatement = function () use ($pool, &$factor): array {
            $sql = ['SELECT SUM(price * ' . ++$factor . ') FROM wp_amounts'];
            $response = $pool->runClosure(self::createExecutor(), $sql);
            [$expected] = $this->getStockWorker()->evaluate(self::createExecutor(), $sql);
            self::assertSame($expected['result'], $response->getValue()[0]['result']);
            return [$response->getValue()[0]['outcome'], $response->status['index']['builds']];
        };

        $this->advanceClockUntil(fn (): bool => $runStatement()[0] === 'memory', 'the shape is admitted');

        $reports = array_map($runStatement, range(1, 4));
        self::assertSame(array_fill(0, 4, ['memory', $reports[0][1]]), $reports);
    }
}
