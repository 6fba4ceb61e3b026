<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Writes;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;

/**
 * Stock WordPress caches a failed SELECT as "no meta" until the request ends. The extension must not cache it longer.
 */
final class FailedSelectTest extends WordPressTestCase
{
    public static function provideFailures(): array
    {
        return array_map(static fn (Closure $injectFault): array => [$injectFault], [
            'a syntax error' => fn () => add_filter('query', fn ($sql) => "$sql nonsense"),
            'a filter that drops the query' => fn () => add_filter('query', fn () => ''),
            'a limit on the rows examined' => fn () => WorkerHelpers::executeSql(
                'SET sql_big_selects = 0, max_join_size = 1',
            ),
            'a limit on the rows returned' => fn () => WorkerHelpers::executeSql('SET sql_select_limit = 1'),
            'a connection that is busy' => function () {
                $GLOBALS['unread'] = $GLOBALS['wpdb']->dbh->query('SELECT 1', MYSQLI_USE_RESULT);
            },
            'a database object that is not ready' => fn () => $GLOBALS['wpdb']->ready = false,
            'a filter that throws' => function () {
                add_filter('query', fn () => throw new \DomainException('no queries'));
            },
        ]);
    }

    #[DataProvider('provideFailures')]
    public function testAFailedSelectMatchesStockAndIsNotStored(Closure $injectFault): void
    {
        $id = $this->createPost(['a' => '1', 'b' => '2', 'c' => '3']);
        $earlierId = $this->createPost(['a' => 'read before the failure']);
        $code = function () use ($id, $earlierId, $injectFault) {
            $GLOBALS['wpdb']->suppress_errors();
            get_post_meta($earlierId);
            $injectFault();
            $outcome = WorkerHelpers::captureOutcome(fn () => get_post_meta($id));
            remove_all_filters('query');
            return $outcome;
        };
        $stock = $this->runRequest($code, $this->getStockPhp());
        self::assertNotSame(
            [['a' => ['1'], 'b' => ['2'], 'c' => ['3']]],
            $stock->getValue(),
            'The SELECT did not fail',
        );

        self::assertSameResponse($stock, $this->runRequest($code));

        $this->assertFresh([$id]);
        $this->assertCached([$id]);
    }

    public function testASelectThatTimesOutOnALockIsNotStored(): void
    {
        $id = $this->createPost(['a' => '1']);
        $reader = $this->startWorker();
        $reader->evaluate(fn () => [get_post_meta(1), WorkerHelpers::executeSql('SET lock_wait_timeout = 1')]);
        $this->getExternalConnection()->query('LOCK TABLES wp_postmeta WRITE');

        $observed = $reader->evaluate(fn () => get_post_meta($id));
        $this->getExternalConnection()->query('UNLOCK TABLES');

        self::assertSame([], $observed);
        self::assertSame('1', $this->readMetaValue($id, 'a'));
    }

    public function testAReadReconnectsAsOnStock(): void
    {
        $id = $this->createPost(['a' => '1']);
        $reader = $this->startWorker();
        $this->getExternalConnection()->query('KILL ' . $reader->evaluate(fn () => $GLOBALS['wpdb']->dbh->thread_id));

        self::assertSame('1', $reader->evaluate(fn () => get_post_meta($id, 'a', true)));
        $this->assertFresh([$id]);
    }
}
