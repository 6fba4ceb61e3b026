<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Tests\Queries\Support\SqlFormatters;

final class RewritingTest extends ShadowTestCase
{
    public function testQueryThatTheIndexDeclinesIsRewrittenWithPluginClausesPreserved(): void
    {
        $ids = array_map(
            fn (int $n) => $this->createPost(['price' => "$n.5", 'size' => "s$n"], 'product'),
            range(1, 6),
        );
        $this->executeStatements("UPDATE wp_posts SET post_title = 'Blue lamp' WHERE ID > $ids[1]");
        $this->runMigration();
        $worker = $this->startWorker($this->environment->php);
        $priceClause = ['key' => 'price', 'value' => 5, 'compare' => '<', 'type' => 'DECIMAL(10,2)'];
        $sizeClause = ['key' => 'size', 'value' => '^s[1-3]$', 'compare' => 'REGEXP'];

        $search = ['s' => 'blue lamp', 'orderby' => 'relevance', 'meta_query' => [$priceClause, $sizeClause]];
        self::assertSame([$ids[2]], $this->assertQueryMatchesStock($search, worker: $worker));
        $rewritten = $worker->evaluate(fn () => shadowmeta_explain()['rewritten']);
        self::assertStringNotContainsString('INNER JOIN wp_postmeta', $rewritten);
        self::assertStringContainsString('AND value_decimal ', $rewritten);
        self::assertStringContainsString('STRAIGHT_JOIN wp_posts', $rewritten, 'The filters come before the search');

        $join = 'INNER JOIN wp_postmeta ON (wp_posts.ID = wp_postmeta.post_id)';
        $from = "SELECT wp_posts.ID FROM wp_posts $join";
        $where = "WHERE wp_posts.post_type = 'product' AND wp_postmeta.meta_key = 'price'";
        $groupAndOrder = 'GROUP BY wp_posts.ID ORDER BY wp_posts.ID';
        $expectedTiers = [
            "$from JOIN (SELECT ID AS id FROM wp_posts) p ON p.id = wp_posts.ID $where AND p.id % 2 $groupAndOrder"
                => 'shadow',
            "$from $where AND wp_posts.ID * 2 BETWEEN 1 AND 1e9 AND wp_postmeta.meta_value > 2 $groupAndOrder"
                => 'shadow',
            "$from $where AND CAST(wp_postmeta.meta_value AS SIGNED)IN(2,3) AND ID % 1 = 0 $groupAndOrder" => 'shadow',
            "$from $where AND wp_posts.ID * 1 = ID GROUP BY (wp_posts.ID)ORDER BY wp_posts.ID" => 'shadow',
            "$from $where XOR wp_postmeta.meta_value > 2 $groupAndOrder" => 'database',
            "$from $where AND wp_postmeta.meta_value * 1 > wp_posts.menu_order + 2 $groupAndOrder" => 'database',
            "$from $where GROUP BY wp_posts.ID ORDER BY SUM(1), wp_posts.ID" => 'database',
        ];
        foreach ($expectedTiers as $sql => $tier) {
            $result = $worker->evaluate(fn () => [$GLOBALS['wpdb']->get_col($sql), shadowmeta_explain()['tier']]);
            self::assertSame([$this->fetchColumn($sql), $tier], $result, $sql);
            self::assertNotSame([], $result[0], $sql);
        }
    }

    public function testSpellingChangesNeitherTheTierNorTheResult(): void
    {
        $ids = array_map(
            fn (int $n) => $this->createPost(['price' => "$n.5", 'size' => 'large'], 'product'),
            range(1, 4),
        );
        $this->runMigration();
        $priceClause = ['key' => 'price', 'value' => 4, 'compare' => '<', 'type' => 'DECIMAL(10,2)'];
        $query = [
            'meta_query' => ['cheap' => $priceClause, ['key' => 'size', 'value' => 'large']],
            'posts_per_page' => 2,
        ];
        $worker = $this->startWorker();

        foreach (SqlFormatters::getAll() as $name => [$respell]) {
            $worker->evaluate(fn () => [remove_all_filters('query'), add_filter('query', $respell)]);
            foreach (['cheap', 'ID'] as $order) {
                $result = $this->assertQueryMatchesStock(['orderby' => $order] + $query, worker: $worker);
                self::assertSame([$ids[2], $ids[1]], $result, $name);
                $rewritten = $worker->evaluate(fn () => shadowmeta_explain()['rewritten']);
                self::assertStringContainsString('value_decimal', $rewritten, $name);
            }
        }
    }

    public function testTiesSortByDescendingIdOnlyAfterADescendingDate(): void
    {
        $ids = array_map(fn () => $this->createPost(['size' => 'large'], 'product'), range(1, 8));
        $this->runMigration();
        $worker = $this->startWorker();
        $search = fn (array $order) => [
            get_posts(['post_type' => 'product', 'meta_key' => 'size', 'fields' => 'ids', 'orderby' => $order]),
            shadowmeta_explain()['tier'],
        ];
        $find = fn (array $order): array => $worker->evaluate($search, $order);

        self::assertSame([array_reverse(array_slice($ids, 3)), 'shadow'], $find(['date' => 'DESC']));
        self::assertSame([array_slice($ids, 0, 5), 'shadow'], $find(['date' => 'ASC']));
        self::assertSame([array_slice($ids, 0, 5), 'shadow'], $find(['title' => 'DESC']));
    }

    /** In MariaDB an invalid time equals midnight, and sorts first unless the value has an equality constraint. */
    public function testSortingByATimeWithAnEqualityConstraintIsNotRewritten(): void
    {
        array_map(
            fn (string $hour) => $this->createPost(['hour' => $hour], 'product'),
            ['00:00:00', 'noon', '10:00:00'],
        );
        $this->runMigration();
        $makeSortedQuery = fn (string $compare, string $value): array => [
            'meta_query' => ['hour' => ['key' => 'hour', 'type' => 'TIME'] + compact('compare', 'value')],
            'orderby' => ['hour' => 'ASC', 'ID' => 'ASC'],
        ];

        $this->assertQueryMatchesStock($makeSortedQuery('=', '00:00:00'), 'database');
        $this->assertQueryMatchesStock($makeSortedQuery('<', '09:00:00'));
    }

    #[DataProvider('provideDrivers')]
    public function testTheJsonDriverAcceptsALikeOnlyWithAnotherClause(string $driver): void
    {
        $id = $this->createPost(['size' => 'large', 'color' => 'red'], 'product');
        $this->runMigration('product', "--driver=$driver");
        $likeClause = ['key' => 'size', 'compare' => 'LIKE', 'value' => 'arg'];

        $singleClauseTier = $driver === 'json' ? 'database' : 'shadow';
        self::assertSame([$id], $this->assertQueryMatchesStock(['meta_query' => [$likeClause]], $singleClauseTier));
        self::assertSame(
            [$id],
            $this->assertQueryMatchesStock(['meta_query' => [$likeClause, ['key' => 'color', 'value' => 'red']]]),
        );
    }

    public function testAQueryRestrictedToAFewPostsIsNotRewritten(): void
    {
        $ids = array_map(fn (int $n) => $this->createPost(['size' => 'large'], 'product'), range(1, 3));
        $this->executeStatements(
            "UPDATE wp_posts SET post_parent = $ids[0], post_name = CONCAT('p', ID) WHERE ID > $ids[0]",
        );
        $this->runMigration();
        $sizeQuery = ['meta_key' => 'size', 'meta_value' => 'large', 'order' => 'ASC'];

        self::assertSame([$ids[1]], $this->assertQueryMatchesStock(['post__in' => [$ids[1]]] + $sizeQuery, 'database'));
        self::assertSame(
            [$ids[2]],
            $this->assertQueryMatchesStock(['post_name__in' => ["p$ids[2]"]] + $sizeQuery, 'database'),
        );
        self::assertSame(
            [$ids[1], $ids[2]],
            $this->assertQueryMatchesStock(['post_parent' => $ids[0]] + $sizeQuery, 'database'),
        );
        self::assertSame([$ids[0]], $this->assertQueryMatchesStock(['post_parent' => 0] + $sizeQuery));
        self::assertSame(
            $ids,
            $this->assertQueryMatchesStock(['post__in' => range($ids[0], $ids[0] + 500)] + $sizeQuery),
        );
    }
}
