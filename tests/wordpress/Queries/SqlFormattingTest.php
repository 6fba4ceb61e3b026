<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Queries\Support\SqlFormatters;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use WP_Query;

/** Tests that comments, letter case, white space and a trailing semicolon change neither the tier nor the result. */
final class SqlFormattingTest extends QueryTestCase
{
    private const FROM = "FROM wp_posts JOIN wp_postmeta ON wp_posts.ID = wp_postmeta.post_id
        WHERE wp_postmeta.meta_key = 'price'";

    public static function provideFormatters(): array
    {
        return SqlFormatters::getAll();
    }

    #[DataProvider('provideFormatters')]
    public function testQueryIsServedFromTheIndex(Closure $format): void
    {
        $this->createPostsWith('price', range(1, 9));
        $page = ['posts_per_page' => 3, 'paged' => 2];
        $priced = self::buildMetaQuery(['key' => 'price']);
        $queries = [
            $page + self::buildMetaQuery(self::buildClause('price', '>', '1.5', 'DECIMAL(10,2)')),
            $page + self::buildMetaQuery(['key' => 'price'], ['key' => 'sold', 'compare' => 'NOT EXISTS']),
            $page + self::buildMetaQuery(['key' => 'sold', 'compare_key' => '!=']),
            ['meta_key' => 'price', 'orderby' => 'meta_value_num', 'fields' => 'ids'] + $page,
            ['date_query' => [['year' => 2020, 'month' => 1]], 'category__not_in' => [1]] + $priced,
            'SELECT wp_posts.ID ' . self::FROM . ' AND wp_postmeta.meta_value+0 > -2 ORDER BY wp_posts.ID',
            'SELECT wp_posts.*, wp_posts.post_title ' . self::FROM . ' ORDER BY wp_posts.ID',
            'SELECT COUNT(*) ' . self::FROM,
            "SELECT ID FROM wp_posts WHERE EXISTS
                (SELECT 1 FROM wp_postmeta WHERE post_id = wp_posts.ID AND meta_key = 'price') ORDER BY ID",
        ];
        [$worker, $stockWorker] = [$this->startWorker(), $this->startWorker($this->getStockPhp())];
        $worker->evaluate(fn () => add_filter('query', $format));
        $stockWorker->evaluate(fn () => add_filter('query', $format));

        foreach ($queries as $query) {
            $outcome = $this->runQuery($query, $worker);
            self::assertSame(
                $this->runQuery($query, $stockWorker)->result,
                $outcome->result,
                $outcome->formatSummary(),
            );
            self::assertSame('memory', $outcome->tier, $outcome->formatSummary());
            self::assertNotSame([], $outcome->getIds(), $outcome->formatSummary());
        }
    }

    #[DataProvider('provideFormatters')]
    public function testFoundRowsIsServedLocallyWithTheServerColumnName(Closure $format): void
    {
        $this->createPostsWith('price', range(1, 9));
        $arguments = ['posts_per_page' => 3] + self::buildMetaQuery(['key' => 'price']);
        $this->assertServedByIndex($arguments);
        $readFoundRows = function () use ($arguments, $format) {
            global $wpdb;
            $observed = [];
            $selectCount = WorkerHelpers::countSelects(function () use ($arguments, $format, $wpdb, &$observed) {
                add_filter('query', $format);
                $observed = [(new WP_Query($arguments))->found_posts, $wpdb->last_result];
                remove_filter('query', $format);
            });
            return [json_encode($observed), $selectCount];
        };

        [$observed, $selectCount] = $this->evaluateInRequest($readFoundRows, $this->getStockPhp());

        self::assertSame([$observed, $selectCount - 2], $this->evaluateInRequest($readFoundRows));
    }

    #[DataProvider('provideFormatters')]
    public function testFoundRowsRefersToTheLastSelect(Closure $format): void
    {
        $this->createPostsWith('price', range(1, 9));
        $firstSelect = 'SELECT SQL_CALC_FOUND_ROWS wp_posts.ID ' . self::FROM . ' LIMIT 1';
        $lastSelect = $format('SELECT SQL_CALC_FOUND_ROWS 1 FROM wp_posts WHERE menu_order = 1');

        $response = $this->runRequest(function () use ($firstSelect, $lastSelect) {
            array_map($GLOBALS['wpdb']->query(...), [$firstSelect, $lastSelect]);
            return $GLOBALS['wpdb']->get_var('SELECT FOUND_ROWS()');
        });

        self::assertSame(['0', 1], [$response->getValue(), $response->status['request']['queries']['memory']]);
    }
}
