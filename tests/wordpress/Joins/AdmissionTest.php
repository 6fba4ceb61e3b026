<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins;

use Closure;
use PHPUnit\Framework\Attributes\TestWith;
use Shadowmeta\Tests\Joins\Support\JoinTestCase;

/** Tests for which statements columns are built, and when. SLEEP() makes a statement slow on the server. */
final class AdmissionTest extends JoinTestCase
{
    protected function setUp(): void
    {
        parent::setUp();
        $this->getExternalConnection()->query('CREATE TABLE wp_things (thing int PRIMARY KEY, n int)');
        $this->getExternalConnection()->query('INSERT INTO wp_things VALUES (1, 1), (2, 2), (3, 3)');
        $this->advanceClockUntilTablesAreCacheable();
    }

    /**
     * Wraps $read to return its value, the tier that served it and whether it built a column. The request's counters
     * also include the statements that load WordPress, which can be slow enough to be indexed on a loaded machine.
     */
    private static function withTierReport(Closure $read): Closure
    {
        return function () use ($read): array {
            $before = shadowmeta_status()['request'];
            $value = $read();
            $after = shadowmeta_status()['request'];
            return [
                'value' => $value,
                'tier' => array_key_first(array_diff_assoc($after['statements'], $before['statements'])),
                'has_built' => $after['builds'] > $before['builds'],
            ];
        };
    }

    /**
     * Returns a closure that selects by $n. Only the first row makes the server sleep, unless the index excludes it.
     */
    private static function createSlowSelect(int $n): Closure
    {
        return self::withTierReport(fn () => $GLOBALS['wpdb']->get_col(
            "SELECT thing FROM wp_things WHERE SLEEP((thing = 1) * 0.6) = 0 AND n * 1 = $n ORDER BY 1",
        ));
    }

    private static function createCountSelect(string $condition): Closure
    {
        return self::withTierReport(
            fn () => $GLOBALS['wpdb']->get_var("SELECT COUNT(*) FROM wp_things WHERE $condition"),
        );
    }

    public function testAFastStatementBuildsNothing(): void
    {
        $pool = $this->startPool($this->makePhpWithSettings(['slow_threshold' => '2s']));

        foreach (range(1, 5) as $n) {
            $response = $pool->runClosure(
                fn () => $GLOBALS['wpdb']->get_var("SELECT COUNT(*) FROM wp_things WHERE n > $n"),
            );
        }

        self::assertSame([0, 0], [$response->status['index']['builds'], $response->status['queries']['memory']]);
    }

    public function testASlowShapeIsBuiltAfterTheResponseAndThenServedWithOtherConstants(): void
    {
        $pool = $this->startPool($this->makePhpWithSettings(['slow_threshold' => '50ms']));

        // The pool's only worker finishes the build before it accepts the second request.
        $first = $pool->runClosure(self::createSlowSelect(2))->getValue();
        $second = $pool->runClosure(self::createSlowSelect(3))->getValue();

        self::assertSame(['value' => ['2'], 'tier' => 'database', 'has_built' => false], $first);
        self::assertSame(['value' => ['3'], 'tier' => 'index', 'has_built' => false], $second);
    }

    public function testCliBuildsOnTheNextStatementOfASlowShape(): void
    {
        $worker = $this->startWorker($this->makePhpWithSettings(['slow_threshold' => '50ms']));

        $first = $worker->evaluate(self::createSlowSelect(2));
        $second = $worker->evaluate(self::createSlowSelect(3));

        self::assertSame(['value' => ['2'], 'tier' => 'database', 'has_built' => false], $first);
        self::assertSame(['value' => ['3'], 'tier' => 'index', 'has_built' => true], $second);
    }

    #[TestWith(['n > %d', 'results'])]
    #[TestWith(['n > %d AND thing < UNIX_TIMESTAMP()', 'database'])]
    public function testShapeThatWasSlowOnlyByALockIsNotIndexed(string $condition, string $warmTier): void
    {
        $worker = $this->startWorker($this->makePhpWithSettings(['slow_threshold' => '50ms', 'result_cache' => 1]));
        $read = self::createCountSelect(sprintf($condition, 1));
        $worker->evaluate(self::createCountSelect(sprintf($condition, 2)));
        $this->getExternalConnection()->query('LOCK TABLES wp_things WRITE');
        $worker->startClosure(self::createCountSelect(sprintf($condition, 0)));
        $lockWaitQuery = "SELECT 1 FROM information_schema.PROCESSLIST
            WHERE STATE LIKE 'Waiting for table%' AND INFO LIKE 'SELECT COUNT(*) FROM wp_things%'";
        self::waitUntil(
            fn () => $this->getExternalConnection()->query($lockWaitQuery)->num_rows > 0,
            'the statement waits for the lock',
        );
        $this->advanceClock(7);
        $this->getExternalConnection()->query('UNLOCK TABLES');
        $worker->readResponse();

        self::assertSame(['value' => '2', 'tier' => 'database', 'has_built' => false], $worker->evaluate($read));
        self::assertSame(['value' => '2', 'tier' => $warmTier, 'has_built' => false], $worker->evaluate($read));
    }

    public function testColumnBuildOnALargeTableBlocksNoWebRequest(): void
    {
        $id = $this->createPost(['a' => '1']);
        foreach (range(1, 15) as $doubling) {
            $this->getExternalConnection()
                ->query("INSERT INTO wp_postmeta SELECT NULL, post_id, 'a', '2' FROM wp_postmeta
                LIMIT 9000");
        }
        $pool = $this->startPool($this->makePhpWithSettings(['slow_threshold' => '1ms']));
        $query = self::withTierReport(fn () => get_posts(['meta_key' => 'a', 'meta_value' => '1', 'fields' => 'ids']));

        $this->advanceClockUntil(function () use ($pool, $query, $id): bool {
            $response = $pool->runClosure($query);
            self::assertSame([[$id], 0], [$response->getValue()['value'], $response->status['request']['builds']]);
            return $response->getValue()['tier'] === 'index';
        }, 'the index serves the query');
    }

    public function testAnySlowSelectIsListedByShapeWithItsReason(): void
    {
        $pool = $this->startPool($this->makePhpWithSettings(['slow_threshold' => '500ms']));

        foreach ([1, 2] as $n) {
            $pool->runClosure(fn () => $GLOBALS['wpdb']->get_col("SELECT SLEEP(0.6) UNION SELECT $n"));
        }

        $slowQueries = $pool->runClosure(fn () => shadowmeta_slow_queries())->getValue();
        $slowQueries = array_filter($slowQueries, fn ($entry) => $entry['count'] > 1);
        self::assertSame(
            [[2, 'unsupported']],
            array_map(fn ($entry) => [$entry['count'], $entry['reason']], [...$slowQueries]),
        );
        self::assertGreaterThanOrEqual(1.2, current($slowQueries)['total_seconds']);
        self::assertStringContainsString('SLEEP(0.6)', current($slowQueries)['sql']);
    }
}
