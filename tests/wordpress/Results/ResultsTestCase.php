<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Closure;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Base class for tests of the result cache, on a new site with a reader, a writer and a stock worker as the oracle. */
abstract class ResultsTestCase extends WordPressTestCase
{
    private ?Worker $reader = null;
    private ?Worker $writer = null;
    private ?Worker $oracle = null;

    protected function tearDown(): void
    {
        $this->reader = $this->writer = $this->oracle = null;
        parent::tearDown();
    }

    /** Switches to a new site and executes $statements there as external writes. */
    protected function prepareSite(string ...$statements): void
    {
        $this->useDedicatedSite();
        foreach ($statements as $statement) {
            $this->getExternalConnection()->query($statement);
        }
        if (preg_grep('/^(CREATE|ALTER)/', $statements) !== []) {
            $this->advanceClockUntilTablesAreCacheable();
        }
    }

    /** The index is off, because it would serve a statement that was slow, and no result would then be stored. */
    protected function getReader(): Worker
    {
        return $this->reader ??= $this->startWorker($this->makePhpWithSettings(['query_index' => 0]));
    }

    protected function getOracle(): Worker
    {
        return $this->oracle ??= $this->startWorker($this->getStockPhp());
    }

    /** Executes $writes, each SQL or a closure, in another process that has the extension. */
    protected function executeWrites(string|Closure ...$writes): void
    {
        $this->writer ??= $this->startWorker();
        foreach ($writes as $write) {
            is_string($write) ? $this->writer->executeSql($write) : $this->writer->evaluate($write);
        }
    }

    /**
     * Executes $sql in $worker, by default the reader. Returns the result, whether it was served without a statement
     * reaching the server, and the reasons for not caching it.
     *
     * @return array{result: list<mixed>, served: bool, reasons: list<string>}
     */
    protected function executeSelect(string $sql, ?Worker $worker = null): array
    {
        return ($worker ?? $this->getReader())->evaluate(function () use ($sql): array {
            $connection = $GLOBALS['wpdb']->dbh;
            $getCounters = fn () => extension_loaded('shadowmeta') ? shadowmeta_status()['request'] : null;
            $countSent = fn () => $connection->get_connection_stats()['com_query'];
            [$before, $sentBefore] = [$getCounters(), $countSent()];
            $result = $connection->query($sql);
            $observed = $result === false ? [$connection->errno] : [$result->fetch_all(), $result->fetch_fields()];
            if (str_contains($sql, 'SQL_CALC_FOUND_ROWS')) {
                $count = $connection->query('SELECT FOUND_ROWS()');
                array_push($observed, $count->fetch_all(), $count->fetch_fields());
            }
            [$after, $sentAfter] = [$getCounters(), $countSent()];
            return [
                'result' => json_decode(json_encode($observed, JSON_INVALID_UTF8_SUBSTITUTE), true),
                // The periodic probe or a proof may run during any statement.
                'served' => $after !== null && $after['results']['hits'] === $before['results']['hits'] + 1
                    && ($sentAfter - $sentBefore === $after['freshness']['proofs'] - $before['freshness']['proofs']
                        || $after['probes'] > $before['probes']),
                'reasons' => $after === null ? [] : array_keys(
                    array_diff_assoc($after['results']['reasons'], $before['results']['reasons']),
                ),
            ];
        });
    }

    /** Asserts that each of $statements matches stock, cold and warm, and is a cache hit when warm. */
    protected function assertResultIsCached(string ...$statements): void
    {
        foreach ($statements as $sql) {
            $this->assertSelectMatchesStock($sql);
            $this->executeSelect($sql);
            $this->assertStillCached($sql);
        }
    }

    protected function assertStillCached(string ...$statements): void
    {
        foreach ($statements as $sql) {
            $outcome = $this->assertSelectMatchesStock($sql);
            $explanation = $outcome['served'] ? '' : json_encode($this->explainSelect($sql));
            self::assertTrue($outcome['served'], "Not served from the result cache: $explanation");
        }
    }

    protected function assertNeverCached(string $reason, string $sql): void
    {
        $this->executeSelect($sql);
        $this->executeSelect($sql);
        $outcome = $this->executeSelect($sql);
        self::assertSame([false, [$reason]], [$outcome['served'], $outcome['reasons']], $sql);
    }

    /**
     * Caches $sql, executes $writes, and asserts that the reader immediately gets a changed result that matches stock.
     */
    protected function assertChangedBy(string $sql, string|Closure ...$writes): void
    {
        $this->assertResultIsCached($sql);
        $before = $this->executeSelect($sql)['result'];
        $this->executeWrites(...$writes);
        self::assertNotSame($before, $this->assertSelectMatchesStock($sql)['result'], "Result is unchanged: $sql");
    }

    /** @return array{result: list<mixed>, served: bool, reasons: list<string>} */
    protected function assertSelectMatchesStock(string $sql): array
    {
        $outcome = $this->executeSelect($sql);
        self::assertSame($this->executeSelect($sql, $this->getOracle())['result'], $outcome['result'], $sql);
        return $outcome;
    }

    /** @return array<string, ?string> */
    protected function explainSelect(string $sql): array
    {
        return $this->getReader()->evaluate(fn () => shadowmeta_explain($sql));
    }

    /** @return array<string, mixed> the `results` section of shadowmeta_status() */
    protected function getResultCacheStatus(?Worker $worker = null): array
    {
        return ($worker ?? $this->getReader())->evaluate(fn () => shadowmeta_status()['results']);
    }

    /** Executes $statements on the connections of the reader and of the oracle. */
    protected function executeInBothSessions(string ...$statements): void
    {
        $this->getReader()->executeSql(...$statements);
        $this->getOracle()->executeSql(...$statements);
    }

    /** Returns the number of SELECTs that reach the server while a new request runs $code. */
    protected function countServerSelects(Closure $code, ?Php $php = null): int
    {
        return $this->evaluateInRequest(fn () => WorkerHelpers::countSelects($code), $php);
    }
}
