<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries;

use Shadowmeta\Tests\Queries\Support\QueryTestCase;
use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;
use TypeError;
use ValueError;
use WP_Query;

final class ExplainTest extends QueryTestCase
{
    private const SERVED_QUERY = ['meta_key' => 'a', 'meta_value' => '100%'];
    private const SEARCH_QUERY = ['s' => 'post'] + self::SERVED_QUERY;

    public function testExplainWithoutAnArgumentDescribesTheLastMetaQuery(): void
    {
        $this->createPostsWith('a', ['100%']);
        [$served, $search] = [self::SERVED_QUERY, self::SEARCH_QUERY];

        [$none, $first, $sql, $second] = $this->evaluateInRequest(function () use ($served, $search) {
            $none = shadowmeta_explain();
            $sql = $GLOBALS['wpdb']->remove_placeholder_escape((new WP_Query($served))->request);
            get_posts();
            $first = shadowmeta_explain();
            get_posts($search);
            return [$none, $first, $sql, shadowmeta_explain(null)];
        });

        self::assertNull($none);
        self::assertSame(['tier' => 'memory', 'reason' => null, 'detail' => null, 'sql' => $sql], $first);
        self::assertSame(['database', 'unsupported'], [$second['tier'], $second['reason']]);
        self::assertStringContainsString('post_content LIKE', $second['sql']);
    }

    public function testExplainStateIsResetBetweenRequests(): void
    {
        $pool = $this->startPool();
        $this->assertServedByIndex(self::SERVED_QUERY, $pool);

        $response = $pool->runClosure(fn () => shadowmeta_explain());

        self::assertSame([null, 0], [$response->getValue(), array_sum($response->status['request']['queries'])]);
    }

    public function testExplainAcceptsArgumentsAQueryObjectOrSql(): void
    {
        $this->php = $this->makePhpWithSettings(['result_cache' => 0]);
        $this->createPostsWith('a', ['100%']);

        foreach (
            [
            [self::SERVED_QUERY, null],
            [self::SEARCH_QUERY, 'unsupported'],
            [['author' => 1], 'not_meta'],
            ] as $case
        ) {
            [$arguments, $reason] = $case;
            $explained = $this->evaluateInRequest(function () use ($arguments) {
                $query = new WP_Query($arguments);
                $sql = $GLOBALS['wpdb']->remove_placeholder_escape($query->request);
                return [$sql, ...array_map(shadowmeta_explain(...), [$arguments, $query, $sql])];
            });
            $sql = array_shift($explained);

            self::assertSame([$reason, $reason, $reason], array_column($explained, 'reason'));
            self::assertSame(array_fill(0, 3, $reason ? 'database' : 'memory'), array_column($explained, 'tier'));
            self::assertSame([$sql, $sql], array_column(array_slice($explained, 1), 'sql'));
            self::assertStringContainsString('FROM wp_posts', $explained[0]['sql']);
        }
    }

    public function testExplainExecutesNoWrite(): void
    {
        $ids = $this->createPostsWith('a', ['100%']);

        $explained = $this->evaluateInRequest(
            fn () => shadowmeta_explain("DELETE FROM wp_postmeta WHERE meta_key = 'a'"),
        );

        self::assertSame('database', $explained['tier']);
        $this->assertIndexReturns($ids, self::SERVED_QUERY);
    }

    public function testExplainRejectsInvalidArguments(): void
    {
        $outcomes = $this->evaluateInRequest(fn () => array_map(
            fn ($argument) => WorkerHelpers::captureOutcome(fn () => shadowmeta_explain($argument))[0],
            [(object) [], fopen('php://memory', 'r')],
        ));

        self::assertSame([ValueError::class, TypeError::class], $outcomes);
    }

    public function testIndexIsUnavailableWithoutWordPress(): void
    {
        $sql = $this->assertServedByIndex(self::SERVED_QUERY)->sql;
        $explain = fn () => [shadowmeta_explain(), shadowmeta_explain($sql)];

        [$last, $explicit] = $this->evaluateInRequest($explain, bootMode: BootMode::Nothing);

        self::assertSame([null, 'database', 'unavailable'], [$last, $explicit['tier'], $explicit['reason']]);
    }

    public function testStatusCountsTiersReasonsBuildsAndRefreshes(): void
    {
        [$id] = $this->createPostsWith('a', ['100%']);
        [$served, $search] = [self::SERVED_QUERY, self::SEARCH_QUERY];
        $runQueries = function () use ($served, $search) {
            foreach ([$served, $search, $served, []] as $arguments) {
                wp_cache_flush();
                get_posts($arguments);
            }
        };

        $cold = $this->runRequest($runQueries)->status;
        $this->evaluateInRequest(fn () => update_post_meta($id, 'a', '50%'));
        $warm = $this->runRequest($runQueries)->status;

        self::assertSame(['memory' => 2, 'shadow' => 0, 'database' => 1], $warm['request']['queries']);
        self::assertSame(['memory' => 4, 'shadow' => 0, 'database' => 2], $warm['queries']);
        self::assertSame(['unsupported' => 2], array_filter($warm['query_reasons']));
        self::assertGreaterThan(0, $cold['request']['builds']);
        self::assertSame([0, 0], [$cold['request']['refreshes'], $warm['request']['builds']]);
        self::assertSame([1, 1], [$warm['request']['refreshes'], $warm['index']['refreshes']]);
        self::assertSame($cold['request']['builds'], $warm['index']['builds']);
        self::assertSame($cold['request']['builds'], $warm['index']['columns']);
        self::assertGreaterThan(0, $warm['index']['memory']);
        self::assertLessThanOrEqual($warm['memory_used'], $warm['index']['memory']);
    }
}
