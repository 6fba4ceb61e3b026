<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Connection;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Results\ResultsTestCase;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** A connection whose reads come from shared memory stays open, with its locks and settings, as it does on stock. */
final class IdleTimeoutTest extends ResultsTestCase
{
    private const SELECT = 'SELECT ID FROM wp_users';

    /**
     * Returns a closure that polls $read for 1.5 s or more, and then returns the session's lock state and time zone.
     */
    private static function createPoller(Closure $read): Closure
    {
        return function () use ($read): array {
            global $wpdb;
            WorkerHelpers::executeSql("SELECT GET_LOCK('poller', 0)", "SET time_zone = '+05:00'");
            $connectionId = $wpdb->get_var('SELECT CONNECTION_ID()');
            for ($count = 0, $deadline = microtime(true) + 1.5; $count < 20 || microtime(true) < $deadline; $count++) {
                $read();
                usleep(20_000);
            }
            $sessionQuery = "SELECT IS_USED_LOCK('poller') = $connectionId, @@time_zone, RELEASE_LOCK('poller')";
            return $wpdb->get_row($sessionQuery, ARRAY_N);
        };
    }

    public static function providePollers(): array
    {
        $select = self::SELECT;
        $readResult = fn () => $GLOBALS['wpdb']->query($select);
        $readMeta = fn () => [wp_cache_flush_runtime(), get_user_meta(1, 'nickname', true)];
        return [
            'a result, with the timeout set for the server' => [$readResult, null],
            'a result, with the timeout set for the session' => [$readResult, 'SET SESSION wait_timeout = 1'],
            'meta, with the timeout set from an expression' => [$readMeta, 'SET @@wait_timeout = 3 - 2'],
        ];
    }

    #[DataProvider('providePollers')]
    public function testPollingCachedReadsPreservesTheSession(Closure $read, ?string $setting): void
    {
        $this->prepareSite();
        $this->getExternalConnection()->query('SET SESSION wait_timeout = 600');
        try {
            $setting ?? $this->getExternalConnection()->query('SET GLOBAL wait_timeout = 1');
            $poller = $this->startWorker();
            $poller->evaluate(fn () => $setting === null || WorkerHelpers::executeSql($setting));
            $response = $poller->runClosure(self::createPoller($read));
        } finally {
            $this->getExternalConnection()->query('SET GLOBAL wait_timeout = DEFAULT');
        }

        self::assertSame(['1', '+05:00', '1'], $response->getValue());
        self::assertGreaterThan(5, $response->getCounter('hits') + $response->status['request']['results']['hits']);
    }

    public function testAClosedConnectionIsReportedAsOnStock(): void
    {
        $this->prepareSite();
        $select = self::SELECT;
        $this->assertResultIsCached($select);
        $readAfterTimeout = function () use ($select): array {
            global $wpdb;
            WorkerHelpers::executeSql('SET wait_timeout = 1');
            usleep(1_500_000);
            return [@$wpdb->dbh->query($select), $wpdb->dbh->errno, $wpdb->get_col($select)];
        };

        $this->getOracle()->startClosure($readAfterTimeout);
        $response = $this->getReader()->runClosure($readAfterTimeout);

        self::assertSameResponse($this->getOracle()->readResponse(), $response);
    }

    public function testAnOrdinaryRequestSendsNoPing(): void
    {
        $this->prepareSite();
        $select = self::SELECT;
        $this->assertResultIsCached($select);

        $pingCount = $this->getReader()->evaluate(function () use ($select): int {
            $connection = $GLOBALS['wpdb']->dbh;
            $connection->query('DO 1');
            $pingCountBefore = $connection->get_connection_stats()['com_ping'];
            for ($start = microtime(true); microtime(true) < $start + 0.2; usleep(5000)) {
                $connection->query($select);
            }
            return $connection->get_connection_stats()['com_ping'] - $pingCountBefore - (int) (microtime(
                true,
            ) - $start);
        });

        self::assertLessThanOrEqual(0, $pingCount);
    }
}
