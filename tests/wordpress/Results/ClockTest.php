<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** SELECTs that read the clock, on tables like WooCommerce's reserved stock. */
final class ClockTest extends ResultsTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        $this->disableSlowStatementAdmission(); // a check that a busy machine makes slow would delay the next one
        $this->prepareSite(
            'CREATE TABLE wp_wc_reserved_stock (order_id BIGINT, product_id BIGINT, stock_quantity DOUBLE NOT NULL,
                expires DATETIME NOT NULL, PRIMARY KEY (order_id, product_id), KEY (product_id, expires))',
            'CREATE TABLE wp_wc_orders (id BIGINT UNSIGNED PRIMARY KEY, status VARCHAR(20))',
            "INSERT INTO wp_wc_orders VALUES (1, 'wc-pending'), (2, 'wc-cancelled')",
        );
    }

    public function testStockWithoutReservationsIsCachedWhileOtherProductsAreSold(): void
    {
        $sql = self::makeStockQuery(7);
        self::assertSame([1, 2, 0], $this->countSelectsPerExecution($sql, 3));

        $this->executeWrites("INSERT INTO wp_wc_orders (id, status) VALUES (3, 'wc-pending')");
        $this->assertStillCached($sql);
        $this->executeWrites(self::makeReservation(3, 8));
        self::assertSame([2, 0], $this->countSelectsPerExecution($sql, 2));
        $this->executeWrites(self::makeReservation(3, 9));
        self::assertSame([1, 0], $this->countSelectsPerExecution($sql, 2));
        $this->executeWrites(
            "UPDATE wp_wc_orders SET status = 'wc-completed' WHERE id = 3",
            'DELETE FROM wp_wc_reserved_stock WHERE order_id = 3',
        );
        $this->assertStillCached($sql);
        $this->assertChangedBy($sql, self::makeReservation(1, 7));
    }

    public function testAReservationExpiresWithoutAWriteAndIsRarelyChecked(): void
    {
        $sql = self::makeStockQuery(7);
        $this->executeWrites(self::makeReservation(1, 7));
        self::assertSame(40 + 6, array_sum($this->countSelectsPerExecution($sql, 40)));
        self::assertSame([['2']], $this->assertSelectMatchesStock($sql)['result'][0]);

        $this->advanceClock(61);

        self::assertSame([['0']], $this->assertSelectMatchesStock($sql)['result'][0]);
    }

    public function testAReservationThatTheJoinExcludesDependsOnBothTables(): void
    {
        $sql = self::makeStockQuery(7);
        $this->executeWrites(self::makeReservation(2, 7));
        self::assertSame([1, 2, 2, 0], $this->countSelectsPerExecution($sql, 4));

        $this->assertChangedBy($sql, "UPDATE wp_wc_orders SET status = 'wc-pending' WHERE id = 2");
    }

    public function testADeletionThatAddsARowToAnOuterJoinIsSeen(): void
    {
        $sql = 'SELECT s.order_id FROM wp_wc_reserved_stock s LEFT JOIN wp_wc_orders o ON s.order_id = o.id
            WHERE o.id IS NULL AND s.expires > NOW()';
        $this->executeWrites(self::makeReservation(2, 7));
        $this->executeSelect($sql);

        $this->assertChangedBy($sql, "DELETE FROM wp_wc_orders WHERE status = 'wc-cancelled'");
    }

    /** The check does not read the orders, so their lock holds only the statement that follows it. */
    public function testAReservationBetweenTheCheckAndTheStatementIsNotServedAfterItsDeletion(): void
    {
        $sql = self::makeStockQuery(7);
        $database = $this->getExternalConnection();
        $this->executeWrites(self::makeReservation(1, 8));
        $this->executeSelect($sql);
        $database->query('LOCK TABLES wp_wc_orders WRITE');
        $this->getReader()->startClosure(fn () => $GLOBALS['wpdb']->get_var($sql));
        $blockedSql = "SELECT 1 FROM information_schema.processlist WHERE state LIKE 'Waiting for table%'";
        self::waitUntil(fn () => $database->query($blockedSql)->num_rows > 0, 'the statement waits for the lock');
        $this->executeWrites(self::makeReservation(1, 7));
        $database->query('UNLOCK TABLES');
        self::assertSame('2', $this->getReader()->readResponse()->getValue());

        $this->executeWrites('DELETE FROM wp_wc_reserved_stock WHERE order_id = 1');

        $this->assertResultIsCached($sql);
    }

    public function testAChangeOfTheOtherTablesDefinitionIsSeen(): void
    {
        $sql = self::makeStockQuery(7, 'orders.status');

        $this->assertChangedBy($sql, 'ALTER TABLE wp_wc_orders MODIFY status VARCHAR(30)');
        $this->advanceClockUntil(fn () => $this->assertSelectMatchesStock($sql)['served'], 'it is cached again');
        $this->assertChangedBy($sql, 'DROP TABLE wp_wc_orders');
    }

    /** The rounds are: no check, a check before the statement, a hit, a revalidation, and a check that fails. */
    public function testFoundRowsAndWarningsMatchStock(): void
    {
        $sql = self::makeStockQuery(7);
        $observe = function (string $next) use ($sql): array {
            $connection = $GLOBALS['wpdb']->dbh;
            $connection->query("SELECT SQL_CALC_FOUND_ROWS id + 'x' FROM wp_wc_orders LIMIT 1");
            return [$connection->query($sql)->fetch_all(), $connection->warning_count,
                $connection->query($next)->fetch_all()];
        };
        $hitCount = 0;
        foreach (['SELECT FOUND_ROWS(), ROW_COUNT()', 'SHOW WARNINGS'] as $next) {
            foreach ([[], [], [], [self::makeReservation(1, 8)], [self::makeReservation(1, 7)]] as $writes) {
                $this->executeWrites(...$writes);
                $expected = $this->getOracle()->evaluate($observe, $next);
                self::assertSame($expected, $this->getReader()->evaluate($observe, $next), $next);
            }
            self::assertGreaterThan($hitCount, $hitCount = $this->getResultCacheStatus()['hits']);
            $this->executeWrites('DELETE FROM wp_wc_reserved_stock');
        }
    }

    private static function makeStockQuery(
        int $productId,
        string $field = 'COALESCE( SUM( stock_table.`stock_quantity` ), 0 )',
    ): string {
        return "
            SELECT $field FROM wp_wc_reserved_stock stock_table
            LEFT JOIN wp_wc_orders orders ON stock_table.`order_id` = orders.id
            WHERE orders.status IN ( 'wc-checkout-draft', 'wc-pending' )
            AND stock_table.`expires` > NOW()
            AND stock_table.`product_id` = $productId
            AND stock_table.`order_id` != 0
            ";
    }

    private static function makeReservation(int $orderId, int $productId): string
    {
        return "INSERT INTO wp_wc_reserved_stock (order_id, product_id, stock_quantity, expires)
            SELECT $orderId, $productId, 2, ( NOW() + INTERVAL 1 MINUTE ) FROM DUAL
            ON DUPLICATE KEY UPDATE expires = VALUES( expires )";
    }

    /**
     * Executes $sql $count times in the reader, and asserts that each result matches stock.
     *
     * @return list<int> the number of SELECTs that the server has received for each
     */
    private function countSelectsPerExecution(string $sql, int $count): array
    {
        $execute = function () use ($sql): array {
            $selectCount = WorkerHelpers::countSelects(function () use ($sql, &$observed): void {
                $result = $GLOBALS['wpdb']->dbh->query($sql);
                $observed = json_encode([$result->fetch_all(), $result->fetch_fields()]);
            });
            return [$observed, $selectCount];
        };
        $this->executeSelect('SELECT COUNT(*) FROM wp_wc_reserved_stock, wp_wc_orders'); // loads the definitions
        $outcomes = array_map(fn () => $this->getReader()->evaluate($execute), range(1, $count));
        self::assertSame([$this->getOracle()->evaluate($execute)[0]], array_unique(array_column($outcomes, 0)));
        return array_column($outcomes, 1);
    }
}
