<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use Shadowmeta\Tests\Support\TestEnvironment;

/** Tests which events the statistics count, over which period, and which they exclude. */
final class StatisticsTest extends CommandTestCase
{
    private const COUNTER_KEYS = ['hits', 'misses', 'stores', 'spared', 'statements', 'queries', 'query_reasons'];

    public function testSparedCountsTheStatementsNotSentToTheServer(): void
    {
        $this->disableSlowStatementAdmission();
        $this->createPost(['spared' => '1']);
        $measureReads = function (): array {
            $read = function (): void {
                $GLOBALS['wpdb']->get_var('SELECT user_login FROM wp_users WHERE ID = 1');
                $GLOBALS['wpdb']->get_var('SELECT NOW() FROM wp_users');
                $query = ['meta_key' => 'spared', 'cache_results' => false, 'update_post_term_cache' => false];
                get_posts($query + ['fields' => 'ids']);
                // The index finds the post, and the server has to read its row.
                add_filter('split_the_query', '__return_false');
                get_posts($query + ['update_post_meta_cache' => false]);
            };
            $getSavedCount = fn (): int => extension_loaded('shadowmeta')
                ? shadowmeta_status()['request']['spared']
                : 0;
            $before = $getSavedCount();
            return [WorkerHelpers::countSelects($read), $getSavedCount() - $before];
        };
        [$stockSelectCount] = $this->evaluateInRequest($measureReads, $this->getStockPhp());
        $php = $this->makePhpWithSettings(['result_cache' => 0]);
        $this->evaluateInRequest($measureReads, $php);
        self::assertSame([$stockSelectCount - 1, 1], $this->evaluateInRequest($measureReads, $php));
        $this->evaluateInRequest($measureReads);
        self::assertSame([1, $stockSelectCount - 1], $this->evaluateInRequest($measureReads));
    }

    public function testStatementsOfCommandsAreNotCounted(): void
    {
        $this->useDedicatedSite();
        // On a busy machine, these requests would put statements on the slow list.
        $this->warmPosts([$this->createPost(['a' => '1'])], $this->php->withIni(TestEnvironment::NO_ADMISSION_INI));
        $this->createPost(['a' => '2']);
        // Even while WordPress loads, a command runs a slow statement.
        $this->site->writeFile('wp-content/mu-plugins/slow.php', '<?php $wpdb->get_var("SELECT SLEEP(0.01)");');
        $counterKeys = array_flip(self::COUNTER_KEYS);
        $before = array_intersect_key($this->getStatus(), $counterKeys);
        self::assertSame([1, 1], [$before['hits'], $before['misses']]);

        foreach ([['warm', '--all'], ['verify'], ['explain', 'meta_key=a']] as $arguments) {
            $this->runCommand($arguments);
        }

        $after = $this->getStatus();
        self::assertSame($before, array_intersect_key($after, $counterKeys));
        self::assertSame([], $after['slow_queries']);
        $this->site->evaluateCode($this->php, '');
        self::assertContains('SELECT SLEEP(0.01)', array_column($this->getStatus()['slow_queries'], 'sql'));
    }

    public function testTheHistoryHasTheDaysCountsUntilAReset(): void
    {
        $this->warmPosts($ids = [$this->createPost(['a' => '1']), $this->createPost(['a' => '2'])]);
        $this->evaluateInRequest(function (): void {
            update_post_meta(1, 'b', uniqid());
            $GLOBALS['wpdb']->get_var('SELECT SLEEP(0.01)');
        });
        $read = function (): array {
            shadowmeta_own_work();
            return shadowmeta_history();
        };
        $fetchHistory = fn (): array => $this->evaluateInRequest($read);
        $sumCounters = static fn (array $intervals): array => array_map(
            static fn (string $key): int => array_sum(array_column($intervals, $key)),
            ['hits', 'misses', 'statements', 'spared'],
        );

        $intervals = $fetchHistory();
        $status = $this->runCommand(['status', '--reset', '--format=json'])->decodeJson();
        self::assertSame(
            range($intervals[0]['time'], $intervals[0]['time'] + 95 * 900, 900),
            array_column($intervals, 'time'),
        );
        self::assertNull($intervals[0]['memory_used']);
        self::assertGreaterThan(0, max(array_column($intervals, 'memory_used')));
        $totals = [$status['hits'], $status['misses'], array_sum($status['statements']), $status['spared']];
        self::assertSame($totals, $sumCounters($intervals));
        self::assertGreaterThan(0, min($status['invalidations'], count($status['slow_queries']), ...$totals));

        $after = $this->getStatus();
        self::assertSame([0, 0, 0], [$after['hits'], $after['spared'], $after['invalidations']]);
        self::assertSame([], $after['slow_queries']);
        self::assertSame([0, 0, 0, 0], $sumCounters($fetchHistory()));
        self::assertGreaterThanOrEqual($status['entries'], $after['entries']);
        $this->assertCached($ids);
        self::assertSame(2, $this->getStatus()['hits']);

        $failedResult = $this->runCommand(['status', '--reset'], 3, $this->makePhpWithSettings(['enabled' => 0]));
        self::assertStringContainsString('no statistics to reset: shadowmeta.enabled is off', $failedResult->errors);
    }

    public function testStatusListsSlowShapesAndRecommendsShadowTables(): void
    {
        // The index would take these statements over from the database once they count as slow.
        $this->disableSlowStatementAdmission();
        $this->useDedicatedSite();
        $this->createPost(['size' => '1'], 'book');
        $this->createPost(['size' => '1'], 'film');
        $this->site->writeFile('wp-content/mu-plugins/slow-query.php', <<<'PHP'
            <?php
            function find_posts(string $type, int $size, string $condition): void {
                add_filter('posts_where', $filter = fn (string $where): string => "$where AND $condition");
                $sizeClause = ['meta_key' => 'size', 'meta_value' => $size, 'meta_compare' => '<'];
                new WP_Query(['post_type' => $type] + $sizeClause);
                remove_filter('posts_where', $filter);
            }
            PHP);
        $this->site->evaluateCode($this->php, <<<'PHP'
            array_map(fn (int $size) => find_posts('book', $size, '(SELECT SLEEP(0.21)) = 0'), range(2, 6));
            find_posts('film', 2, '0 = (SELECT SLEEP(0.25))');
            PHP);

        $status = $this->getStatus();
        $slow = array_filter($status['slow_queries'], static fn (array $item): bool => $item['seconds'] > 0.2);
        self::assertSame([[5, ['book']], [1, ['film']]], array_map(
            static fn (array $item): array => [$item['count'], $item['shadow_types']],
            [...$slow],
        ));
        self::assertSame(['book'], array_keys($status['shadow_advice']));
        self::assertMatchesRegularExpression(
            '~^[\d.]+ s in 5 runs, .* at most\n +Why +It uses SQL that the index cannot evaluate .*\n'
                . ' +Caller +find_posts\(\) in mu-plugins/slow-query.php:5\n'
                . ' +SQL +SELECT .*\n(?s:.*)worth trying for "book"~m',
            $this->runCommand(['status'])->output,
        );
    }

    private function getStatus(): array
    {
        return $this->runCommand(['status', '--format=json'])->decodeJson();
    }
}
