<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;

/** Tests that rows tied under ORDER BY have the same order from the index and from a fallback to the database. */
final class TiesTest extends QueryTestCase
{
    public static function provideSortOrders(): array
    {
        return [
            'the newest' => [['date' => 'DESC'], true],
            'the last modified' => [['modified' => 'DESC'], true],
            'a price, and then the newest' => [['meta_value_num' => 'ASC', 'date' => 'DESC'], true],
            'the oldest' => [['date' => 'ASC'], false],
            'the highest price' => [['meta_value_num' => 'DESC'], false],
            'the newest, and then a title' => [['date' => 'DESC', 'title' => 'DESC'], false],
            'none' => ['none', false],
        ];
    }

    #[DataProvider('provideSortOrders')]
    public function testTieBreakIsDescendingOnlyAfterADescendingDate(array|string $order, bool $isIdDescending): void
    {
        $ids = $this->createPostsWith('price', array_fill(0, 8, 5));
        $expected = array_slice($isIdDescending ? array_reverse($ids) : $ids, 0, 3);
        $query = ['meta_key' => 'price', 'orderby' => $order, 'posts_per_page' => 3, 'fields' => 'ids'];
        $worker = $this->startWorker();

        $outcome = $this->runQuery($query, $worker);
        self::assertSame([$expected, 'memory'], [$outcome->getIds(), $outcome->tier]);

        $worker->executeSql('START TRANSACTION');
        $outcome = $this->runQuery($query, $worker);
        self::assertSame([$expected, 'transaction'], [$outcome->getIds(), $outcome->reason]);
        $worker->executeSql('ROLLBACK');
    }

    public function testPagesAreConsistentWhenAlternatePagesFallBack(): void
    {
        $this->createPostsWith('price', array_map(static fn (int $n): int => $n * 7 % 5, range(1, 300)));
        [$worker, $fallbackWorker] = [$this->startWorker(), $this->startWorker()];
        $fallbackWorker->executeSql('START TRANSACTION');

        foreach ([[['meta_value_num' => 'ASC'], 'ASC'], [['date' => 'DESC'], 'DESC']] as [$order, $idDirection]) {
            $query = ['meta_key' => 'price', 'orderby' => $order, 'posts_per_page' => 20, 'fields' => 'ids'];
            $all = ['orderby' => $order + ['ID' => $idDirection], 'posts_per_page' => -1] + $query;
            $pagedIds = [];
            foreach (range(1, 15) as $page) {
                $outcome = $this->runQuery(['paged' => $page] + $query, $page % 2 ? $fallbackWorker : $worker);
                self::assertSame([$page % 2 ? 'database' : 'memory', 300], [$outcome->tier, $outcome->result['found']]);
                array_push($pagedIds, ...$outcome->getIds());
            }
            self::assertSame($this->runQuery($all, $this->getStockPhp())->getIds(), $pagedIds);
        }
        $fallbackWorker->executeSql('ROLLBACK');
    }

    public static function provideStatements(): array
    {
        $sql = static fn (string $keyCondition, string $limit): string
            => 'SELECT p.ID FROM wp_posts p JOIN wp_postmeta m ON '
            . "m.post_id = p.ID WHERE m.meta_key $keyCondition GROUP BY p.ID ORDER BY p.post_date DESC$limit";
        return [
            'a page' => [[], $sql("= 'a'", ' LIMIT 2'), $sql("= 'a'", ', `p`.`ID` DESC  LIMIT 2')],
            'no page' => [[], $sql("= 'a'", '')],
            'a shape that the index never serves' => [[], $sql("REGEXP 'a'", ' LIMIT 2')],
            'without the index' => [['query_index' => 0], $sql("= 'a'", ' LIMIT 2')],
            'without the extension' => [['enabled' => 0], $sql("= 'a'", ' LIMIT 2')],
        ];
    }

    #[DataProvider('provideStatements')]
    public function testTieBreakIsAddedOnlyToPagedQueriesThatTheIndexSupports(
        array $ini,
        string $sql,
        ?string $expectedSql = null,
    ): void {
        $this->createPostsWith('a', [1, 2, 3]);

        $received = $this->evaluateInRequest(function () use ($sql) {
            array_map($GLOBALS['wpdb']->query(...), ['SET profiling = 1', 'START TRANSACTION', $sql]);
            return $GLOBALS['wpdb']->get_col('SHOW PROFILES', 2);
        }, $this->makePhpWithSettings($ini));

        self::assertContains($expectedSql ?? $sql, $received);
    }
}
