<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Support;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Tests\Support\Pool;
use Shadowmeta\Tests\Support\WordPressTestCase;
use Shadowmeta\Tests\Support\Worker;

/** Base class for tests of meta queries. Each test starts on a site without posts. */
abstract class QueryTestCase extends WordPressTestCase
{
    private static ?Site $emptySite = null;

    protected function setUp(): void
    {
        parent::setUp();
        // QueryOutcome attributes every statement and build of the index to the meta query under test.
        $this->disableSlowStatementAdmission();
        $this->site = self::$emptySite ??= $this->environment->createSite();
        foreach (['wp_posts', 'wp_postmeta', 'wp_term_relationships'] as $table) {
            $this->getExternalConnection()->query("DELETE FROM $table");
        }
    }

    /**
     * Returns WP_Query arguments that select the ids of all posts matching $clauses, sorted by id.
     *
     * @param array<string, mixed> ...$clauses
     * @return array<string, mixed>
     */
    protected static function buildMetaQuery(array ...$clauses): array
    {
        return ['meta_query' => $clauses, 'fields' => 'ids', 'posts_per_page' => -1, 'orderby' => ['ID' => 'ASC']];
    }

    /** @return array<string, mixed> */
    protected static function buildClause(string $key, string $compare, mixed $value, string $type = 'CHAR'): array
    {
        return compact('key', 'compare', 'value', 'type');
    }

    /**
     * Creates one post for each of $values, stored under $key, by an external write. Returns the post ids.
     *
     * @param list<string|int|null> $values
     * @return list<int>
     */
    protected function createPostsWith(string $key, array $values): array
    {
        $this->getExternalConnection()->begin_transaction();
        $ids = array_map(fn ($value) => $this->createPost([[$key, $value]]), $values);
        $this->getExternalConnection()->commit();
        return $ids;
    }

    /**
     * Runs $query in another process and returns its outcome.
     * @param array<string, mixed>|string $query arguments of WP_Query, or SQL
     * @param Php|Worker|Pool|null $runner where to run it: in a new request, unless this is a Worker
     */
    protected function runQuery(array|string $query, Php|Worker|Pool|null $runner = null): QueryOutcome
    {
        $code = QueryOutcome::createExecutor();
        $call = fn () => $code($query);
        $response = $runner instanceof Worker || $runner instanceof Pool
            ? $runner->runClosure($call)
            : $this->runRequest($call, $runner);
        return new QueryOutcome(...$response->getValue());
    }

    /** @param array<string, mixed>|string $query */
    protected function assertQueryMatchesStock(array|string $query, Php|Worker|Pool|null $runner = null): QueryOutcome
    {
        $outcome = $this->runQuery($query, $runner);
        self::assertSame(
            $this->runQuery($query, $this->getStockPhp())->result,
            $outcome->result,
            $outcome->formatSummary(),
        );
        return $outcome;
    }

    /** @param array<string, mixed>|string $query */
    protected function assertServedByIndex(array|string $query, Php|Worker|Pool|null $runner = null): QueryOutcome
    {
        $outcome = $this->assertQueryMatchesStock($query, $runner);
        self::assertSame('memory', $outcome->tier, $outcome->formatSummary());
        return $outcome;
    }

    /**
     * Asserts that stock and the index both return $ids for $query.
     *
     * @param list<int> $ids
     * @param array<string, mixed>|string $query
     */
    protected function assertIndexReturns(
        array $ids,
        array|string $query,
        Php|Worker|Pool|null $runner = null,
    ): QueryOutcome {
        $outcome = $this->assertServedByIndex($query, $runner);
        self::assertSame($ids, $outcome->getIds(), $outcome->formatSummary());
        return $outcome;
    }

    /** @param array<string, mixed>|string $query */
    protected function assertFallsBack(
        string $reason,
        array|string $query,
        Php|Worker|Pool|null $runner = null,
    ): QueryOutcome {
        $outcome = $this->assertQueryMatchesStock($query, $runner);
        self::assertSame(['database', $reason], [$outcome->tier, $outcome->reason], $outcome->formatSummary());
        return $outcome;
    }

    protected static function assertBuildsAndRefreshes(int $buildCount, int $refreshCount, QueryOutcome $outcome): void
    {
        self::assertSame(
            ['builds' => $buildCount, 'refreshes' => $refreshCount],
            ['builds' => $outcome->builds, 'refreshes' => $outcome->refreshes],
            $outcome->formatSummary(),
        );
    }
}
