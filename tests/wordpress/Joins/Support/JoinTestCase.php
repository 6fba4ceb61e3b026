<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Joins\Support;

use Closure;
use Shadowmeta\Sandbox\MySql;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Base class for tests of statements other than meta queries. All count as slow, and the result cache is disabled. */
abstract class JoinTestCase extends WordPressTestCase
{
    protected const SETTINGS = ['slow_threshold' => 0, 'result_cache' => 0, 'shm_size' => '64M'];

    private ?Worker $extensionWorker = null;
    private ?Worker $stockWorker = null;

    protected function setUp(): void
    {
        parent::setUp();
        $this->useDedicatedSite();
        $this->php = $this->makePhpWithSettings(self::SETTINGS);
    }

    /** Returns a closure for another process that runs statements and returns the result and the outcome of each. */
    public static function createExecutor(): Closure
    {
        return fn (array $statements): array => array_map(function (string $sql): array {
            global $wpdb;
            $getCounters = fn (): array => extension_loaded('shadowmeta') ? shadowmeta_status()['request'] : [];
            $before = $getCounters();
            $wpdb->suppress_errors();
            $observed = ['rows' => $wpdb->get_results($sql, ARRAY_N), 'error' => $wpdb->last_error];
            $observed['names'] = $observed['error'] === '' ? $wpdb->get_col_info('name') : null;
            $observed['found'] = stripos($sql, 'SQL_CALC_FOUND_ROWS') ? $wpdb->get_var('SELECT FOUND_ROWS()') : null;
            $after = $getCounters();
            if ($before === []) {
                return ['result' => $observed];
            }
            $isServed = $after['queries']['memory'] > $before['queries']['memory'];
            $explained = $isServed ? shadowmeta_explain() : shadowmeta_explain($sql);
            // A proof that was missing when the statement ran may have succeeded since.
            $reason = $explained['reason'] ?? 'unavailable';
            return [
                'result' => $observed,
                'outcome' => $isServed ? (isset($explained['rewritten']) ? 'finished' : 'memory') : $reason,
                'detail' => $explained['rewritten'] ?? $explained['detail'],
                'builds' => $after['builds'] - $before['builds'],
                'refreshes' => $after['refreshes'] - $before['refreshes'],
            ];
        }, $statements);
    }

    protected function isMySql5(): bool
    {
        $engine = $this->environment->server->engine;
        return $engine instanceof MySql && !$engine->isAtLeast('8.0');
    }

    protected function getExtensionWorker(): Worker
    {
        return $this->extensionWorker ??= $this->startWorker();
    }

    protected function getStockWorker(): Worker
    {
        return $this->stockWorker ??= $this->startWorker($this->getStockPhp());
    }

    /** Executes $statements in a process with the extension, which publishes the writes. */
    protected function executeWrites(string ...$statements): void
    {
        $this->getExtensionWorker()->evaluate(fn () => array_map(
            fn ($sql) => mysqli_query($GLOBALS['wpdb']->dbh, $sql)
                ?: throw new \Exception($GLOBALS['wpdb']->dbh->error),
            $statements,
        ));
    }

    /**
     * Asserts that $sql returns the same result as on stock, with $outcome. Returns the executor's report.
     * @param string $outcome 'memory', 'finished' if the server evaluated a narrowed statement, or the decline reason
     * @param ?string $oracleSql the statement that stock runs instead of $sql
     */
    protected function assertOutcome(string $outcome, string $sql, ?string $oracleSql = null): array
    {
        [$response] = $this->getExtensionWorker()->evaluate(self::createExecutor(), [$sql]);
        [$expected] = $this->getStockWorker()->evaluate(self::createExecutor(), [$oracleSql ?? $sql]);
        self::assertSame($expected['result'], $response['result'], $sql);
        self::assertSame($outcome, $response['outcome'], "$sql\n$response[detail]");
        return $response;
    }
}
