<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Closure;
use Shadowmeta\Tests\Support\Network;
use Shadowmeta\Tests\Support\Remote\Response;

/** Tests that a request on hundreds of tables or blogs sends few internal queries, and that later requests are hits. */
final class ManyTablesTest extends ResultsTestCase
{
    private const TABLE_COUNT = 500;
    private const BLOG_COUNT = 100;
    private const COLD_STARTS_MAX = 3;

    /**
     * Asserts that the first run of $read sends far fewer internal queries than it reads tables, and that a later run
     * has at least $tableCount hits.
     */
    private function assertIsCachedIncrementally(Closure $read, int $tableCount): void
    {
        $countStatements = function () use ($read): array {
            $countSent = fn (): int => $GLOBALS['wpdb']->dbh->get_connection_stats()['com_query'];
            $before = $countSent();
            return [$read(), $countSent() - $before];
        };
        [$expected, $stockCount] = $this->evaluateInRequest($countStatements, $this->getStockPhp());

        // A request that the host stalls is allowed more internal queries, so the cold start is then repeated.
        $firstCounts = [];
        do {
            $this->deleteSegments();
            [$actual, $firstCounts[]] = $this->evaluateInRequest($countStatements);
            self::assertSame($expected, $actual);
        } while (min($firstCounts) >= 1.5 * $stockCount && count($firstCounts) < self::COLD_STARTS_MAX);

        self::assertLessThan(1.5 * $stockCount, min($firstCounts));
        $this->advanceClockUntil(function () use ($read, $expected, $tableCount): bool {
            $response = $this->runRequest($read);
            self::assertSame($expected, $response->getValue());
            return self::getHitCount($response) >= $tableCount;
        }, 'every table is served');
    }

    private static function getHitCount(Response $response): int
    {
        return $response->status['request']['results']['hits'];
    }

    public function testManyTablesAreCachedIncrementally(): void
    {
        $numbers = range(1, self::TABLE_COUNT);
        $create = fn (int $number) => "CREATE TABLE wp_t$number (id INT PRIMARY KEY) ENGINE=MyISAM SELECT $number id";
        $this->prepareSite(...array_map($create, $numbers));
        $selects = array_map(fn (int $number) => "SELECT id FROM wp_t$number", $numbers);
        $read = fn () => array_map($GLOBALS['wpdb']->get_var(...), $selects);

        $this->assertIsCachedIncrementally($read, self::TABLE_COUNT);

        $this->executeWrites('UPDATE wp_t400 SET id = 0');
        self::assertSame('0', $this->evaluateInRequest($read)[399]);
    }

    public function testManyBlogsAreCachedIncrementally(): void
    {
        $this->site = Network::createSite($this->environment, []);
        $blogs = range(2, self::BLOG_COUNT + 1);
        foreach ($blogs as $blog) {
            $this->getExternalConnection()->query("CREATE TABLE wp_{$blog}_options LIKE wp_options");
            $this->getExternalConnection()->query("INSERT INTO wp_{$blog}_options (option_name, option_value)
                VALUES ('blogname', 'Blog $blog'), ('wp_{$blog}_user_roles', 'a:0:{}')");
        }
        $this->advanceClockUntilTablesAreCacheable();
        $read = fn () => array_map(fn (int $blog) => get_blog_option($blog, 'blogname'), $blogs);

        $this->assertIsCachedIncrementally($read, self::BLOG_COUNT);
    }
}
