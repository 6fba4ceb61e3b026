<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Types;

use Closure;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\WordPressTestCase;
use WP_Comment_Query;
use WP_Term_Query;
use WP_User_Query;

/** Compares WP_User_Query, WP_Term_Query and WP_Comment_Query with stock. */
final class TypeQueriesTest extends WordPressTestCase
{
    private const RANDOM_QUERY_COUNT = 120;

    private static ?Site $populatedSite = null;

    protected function setUp(): void
    {
        parent::setUp();
        if (self::$populatedSite === null) {
            self::$populatedSite = $this->environment->createSite();
            (new ObjectDataset(1))->insertInto(self::$populatedSite->connect());
        }
        $this->site = self::$populatedSite;
    }

    /** @return iterable<string, array{string}> */
    public static function provideObjectTypes(): iterable
    {
        return ['user' => ['user'], 'term' => ['term'], 'comment' => ['comment']];
    }

    /**
     * Runs $queries for objects of $type with and without the extension, and asserts that the results are equal.
     * @param list<array<string, mixed>> $queries
     * @return list<string> for each query, 'memory' or the reason for its fallback to the database
     */
    private function assertQueriesMatchStock(string $type, array $queries): array
    {
        $runQueries = fn () => array_map(function ($arguments) use ($type) {
            wp_cache_flush();
            if ($type === 'user') {
                $query = new WP_User_Query($arguments);
                $observed = [array_map(fn ($user) => $user->data ?? $user, $query->get_results()), $query->get_total()];
            } else {
                $query = $type === 'term' ? new WP_Term_Query() : new WP_Comment_Query();
                $observed = [$query->query($arguments), $query->found_comments ?? null];
            }
            $explanation = extension_loaded('shadowmeta') ? shadowmeta_explain() : ['tier' => null];
            $sql = preg_replace('/\s+/', ' ', $GLOBALS['wpdb']->remove_placeholder_escape($query->request));
            $tier = $explanation['tier'] === 'database'
                ? "$explanation[reason]: $explanation[detail] in $sql"
                : $explanation['tier'];
            return [json_encode($observed), $sql, $tier];
        }, $queries);
        [$stock, $response] = [
            $this->evaluateInRequest($runQueries, $this->getStockPhp()),
            $this->runRequest($runQueries),
        ];
        $actual = $response->getValue();
        foreach ($actual as $n => [$observed, $sql]) {
            self::assertSame($stock[$n][0], $observed, $sql);
        }
        $tiers = array_column($actual, 2);
        self::assertSame(count(array_keys($tiers, 'memory')), $response->status['request']['queries']['memory']);
        return $tiers;
    }

    #[DataProvider('provideObjectTypes')]
    public function testRandomQueriesMatchStock(string $type): void
    {
        $this->disableSlowStatementAdmission();
        $dataset = new ObjectDataset(2);

        $tiers = $this->assertQueriesMatchStock(
            $type,
            array_map(fn () => $dataset->generateQuery($type), range(1, self::RANDOM_QUERY_COUNT)),
        );

        // Without grouping, stock returns an object once per matching row; the index declines such queries.
        $declined = array_diff($tiers, ['memory']);
        self::assertSame([], array_values(preg_grep('/^ambiguous/', $declined, PREG_GREP_INVERT)));
        self::assertLessThan(self::RANDOM_QUERY_COUNT / 3, count($declined), implode("\n", $declined));
    }

    public function testUsersScreenRoleFiltersAreServedFromTheIndex(): void
    {
        $inOslo = ['meta_query' => [['key' => 'city', 'value' => 'Oslo']]];
        $queries = [
            ['role' => 'editor', 'number' => 20, 'paged' => 2, 'fields' => 'all_with_meta'],
            ['role' => 'editor', 'number' => 20] + $inOslo,
            ['role__in' => ['editor', 'author']] + $inOslo,
            ['role__not_in' => ['editor', 'author']],
            ['capability' => 'edit_posts', 'fields' => ['ID', 'user_login'], 'orderby' => 'display_name'],
            ['role' => 'nobody'],
        ];

        self::assertSame(array_fill(0, count($queries), 'memory'), $this->assertQueriesMatchStock('user', $queries));
    }

    /** @return iterable<string, array{string, array<string, mixed>, Closure, Closure}> */
    public static function provideLifecycles(): iterable
    {
        yield 'user' => [
            'user',
            ['role' => 'author'],
            fn () => wp_insert_user(['user_login' => 'newcomer', 'user_pass' => 'x', 'role' => 'author']),
            fn ($id) => wp_update_user(['ID' => $id, 'role' => 'editor']),
        ];
        yield 'term' => [
            'term',
            ['taxonomy' => 'post_tag', 'hide_empty' => false],
            fn () => wp_insert_term('Newcomer', 'post_tag')['term_id'],
            fn ($id) => wp_update_term($id, 'post_tag', ['name' => 'Aardvark']),
        ];
        yield 'comment' => [
            'comment',
            ['status' => 'approve'],
            fn () => wp_insert_comment(['comment_post_ID' => 1, 'comment_approved' => 1]),
            fn ($id) => wp_set_comment_status($id, 'hold'),
        ];
    }

    /** @param array<string, mixed> $filter */
    #[DataProvider('provideLifecycles')]
    public function testQueryReflectsObjectCreationUpdateAndDeletion(
        string $type,
        array $filter,
        Closure $create,
        Closure $change,
    ): void {
        $queries = [$filter + ['meta_query' => [['key' => 'city', 'value' => 'Lyon']]]];
        self::assertSame(['memory'], $this->assertQueriesMatchStock($type, $queries));
        $id = $this->evaluateInRequest($create);
        $writes = [
            fn () => add_metadata($type, $id, 'city', 'Lyon'),
            fn () => $change($id),
            fn () => WorkerHelpers::executeSql(
                "UPDATE wp_{$type}meta SET meta_value = 'Lyon' WHERE meta_value = 'Zürich'",
            ),
            function () use ($type, $id) {
                require_once ABSPATH . 'wp-admin/includes/user.php';
                ("wp_delete_$type")($id, ...['user' => [], 'term' => ['post_tag'], 'comment' => [true]][$type]);
            },
        ];

        foreach ($writes as $write) {
            $this->evaluateInRequest($write);
            self::assertSame(['memory'], $this->assertQueriesMatchStock($type, $queries));
        }
    }
}
