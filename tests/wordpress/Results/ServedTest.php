<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/**
 * Tests which SELECTs are served from shared memory, and that their results are indistinguishable from the server's.
 */
final class ServedTest extends ResultsTestCase
{
    private const TYPES = [
        "CREATE TABLE wp_things (id INT PRIMARY KEY, price DECIMAL(8,2), ratio DOUBLE, flags BIT(8), made DATETIME(3),
            seen TIMESTAMP NULL, kind ENUM('a', 'b'), bytes BLOB, note TEXT) CHARSET utf8mb4",
        "INSERT INTO wp_things VALUES (1, 9.5, 1e-7, b'101', '2020-01-02 03:04:05.678', '2020-06-01 12:00:00', 'b',
            X'00FBFEFF', 'é😀'), (2, NULL, NULL, NULL, NULL, NULL, NULL, '', REPEAT('x', 60000))",
    ];

    public function testRowsTypesAndMetadataMatchTheServer(): void
    {
        $this->prepareSite(...self::TYPES);

        $this->assertResultIsCached(
            'SELECT * FROM wp_things ORDER BY id',
            'SELECT id AS `a b`, price * 2, HEX(bytes) FROM wp_things t WHERE t.id = 1',
            'SELECT * FROM wp_things WHERE id = 3',
            'SELECT kind, COUNT(*), SUM(price), GROUP_CONCAT(id ORDER BY id) FROM wp_things GROUP BY kind',
            'SELECT SQL_CALC_FOUND_ROWS ID FROM wp_posts ORDER BY ID LIMIT 1',
            "(SELECT id FROM wp_things) UNION (SELECT ID FROM wp_posts WHERE post_type = 'page') ORDER BY 1",
            'SELECT n FROM (SELECT COUNT(*) AS n FROM wp_terms
                WHERE term_id IN (SELECT term_id FROM wp_term_taxonomy)) d',
            "/* a comment */ select option_value from `{$this->site->database}`.`wp_options`
                where option_name = 'home';",
        );
    }

    public function testEveryFetchModeWorksOnACachedResult(): void
    {
        $this->prepareSite(...self::TYPES);
        $fetch = function (): array {
            $connection = $GLOBALS['wpdb']->dbh;
            $sql = 'SELECT id, price, ratio, flags FROM wp_things ORDER BY id';
            $observed = [
                $connection->query($sql)->fetch_all(MYSQLI_ASSOC),
                $connection->affected_rows,
                $connection->field_count,
            ];
            $observed[] = $connection->query($sql, MYSQLI_USE_RESULT)->fetch_all();
            $unreadResult = $connection->query($sql, MYSQLI_USE_RESULT);
            $observed[] = [$unreadResult->fetch_row(), $connection->query($sql), $connection->errno];
            $unreadResult->free();
            $connection->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, 1);
            $observed[] = $connection->query($sql)->fetch_all();
            $connection->options(MYSQLI_OPT_INT_AND_FLOAT_NATIVE, 0);
            $connection->query('SELECT nothing FROM wp_things');
            $connection->query($sql);
            return [
                ...$observed,
                $connection->errno,
                $connection->warning_count,
                $connection->insert_id,
                $connection->more_results(),
            ];
        };
        $stock = $this->runRequest($fetch, $this->getStockPhp());

        self::assertSameResponse($stock, $this->runRequest($fetch));
        $this->runRequest($fetch);
        $warm = $this->runRequest($fetch);

        self::assertSameResponse($stock, $warm);
        self::assertSame(2, $this->countServerSelects($fetch) + 1, 'Only the SELECT that fails is sent');
    }

    public function testLastStatementDiagnosticsMatchTheServer(): void
    {
        $this->prepareSite();
        $sql = 'SELECT ID FROM wp_posts ORDER BY ID LIMIT 2';
        $this->assertResultIsCached($sql);

        $diagnosticQueries = ['SELECT FOUND_ROWS()', 'SELECT ROW_COUNT()', 'SHOW WARNINGS', 'SELECT @@warning_count'];
        foreach ($diagnosticQueries as $diagnosticQuery) {
            $runDiagnostic = function () use ($sql, $diagnosticQuery): array {
                $connection = $GLOBALS['wpdb']->dbh;
                $connection->query("SELECT CAST('x' AS SIGNED) FROM wp_options LIMIT 5");
                $connection->query($sql);
                return $connection->query($diagnosticQuery)->fetch_all();
            };
            self::assertSame(
                $this->getOracle()->evaluate($runDiagnostic),
                $this->getReader()->evaluate($runDiagnostic),
                $diagnosticQuery,
            );
        }
    }

    public function testSessionsWithDifferentSettingsShareNoResult(): void
    {
        $this->prepareSite(...self::TYPES);
        $sql = "SELECT seen, DATE_FORMAT(made, '%M'), GROUP_CONCAT(note), price / 3, note FROM wp_things WHERE id = 1";
        $settings = ["time_zone = '+05:00'", "lc_time_names = 'de_DE'", 'div_precision_increment = 9', 'NAMES latin1'];

        foreach ($settings as $setting) {
            $this->assertResultIsCached($sql);
            $before = $this->executeSelect($sql)['result'];
            $this->executeInBothSessions("SET $setting");
            self::assertNotSame($before, $this->assertSelectMatchesStock($sql)['result'], $setting);
        }
    }

    public function testAWarmPageSendsNoSelect(): void
    {
        $this->prepareSite();
        $page = function (): array {
            wp_cache_flush();
            $query = new \WP_Query(['post_type' => ['post', 'page']]);
            $describe = fn ($post) => [$post, get_the_terms($post, 'category'), get_permalink($post)];
            $posts = array_map($describe, $query->posts);
            return [$posts, $query->found_posts, get_userdata(1)->roles, get_comments(), get_option('absent')];
        };
        self::assertSameResponse($this->runRequest($page, $this->getStockPhp()), $this->runRequest($page));
        $this->runRequest($page);

        self::assertGreaterThan(5, $this->countServerSelects($page, $this->getStockPhp()));
        self::assertSame(0, $this->countServerSelects($page));
        self::assertSameResponse($this->runRequest($page, $this->getStockPhp()), $this->runRequest($page));
    }

    public function testResultCacheWorksWithAPersistentObjectCache(): void
    {
        // Where proofs are needed, a cheap SELECT on a site with a persistent object cache always goes to the database.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->prepareSite();
        $this->site = $this->environment->createVariant(
            $this->site,
            ['CACHE_FILE' => $this->environment->sandbox->allocatePath('object-cache')],
        );
        $this->site->writeFile(
            'wp-content/object-cache.php',
            Files::read(__DIR__ . '/../DropIns/files/object-cache.php'),
        );
        $sql = "SELECT option_value FROM wp_options WHERE option_name = 'blogname'";

        $this->assertChangedBy($sql, fn () => update_option('blogname', 'Changed'));

        $read = fn () => [wp_using_ext_object_cache(), get_option('blogname')];
        self::assertSame([true, 'Changed'], $this->evaluateInRequest($read));
    }

    public function testSettingsExcludeTheConfiguredTablesAndPostTypes(): void
    {
        $this->prepareSite(...self::TYPES);
        $pluginSelect = 'SELECT id FROM wp_things';
        $metaSelect = 'SELECT meta_value FROM wp_postmeta WHERE post_id = 2';
        $this->assertResultIsCached($pluginSelect, $metaSelect);
        $cases = [
            [['result_cache' => 0], $pluginSelect, 'disabled'],
            [['uncached_tables' => 'wp_other, WP_things'], $pluginSelect, 'excluded'],
            [['uncached_tables' => 'thi*'], 'SELECT 1 FROM wp_posts WHERE 1 IN (SELECT id FROM wp_things)', 'excluded'],
            [['post_types' => 'product'], $metaSelect, 'excluded'],
        ];

        foreach ($cases as [$settings, $sql, $reason]) {
            $worker = $this->startWorker($this->makePhpWithSettings($settings));
            $outcomes = [
                $this->executeSelect($sql, $worker),
                $this->executeSelect($sql, $worker),
                $this->executeSelect($sql, $worker),
            ];
            self::assertSame(
                [false, [$reason]],
                [$outcomes[2]['served'], $outcomes[2]['reasons']],
                json_encode($settings),
            );
        }
        $this->assertStillCached($pluginSelect, $metaSelect);
    }

    public function testResultOverTheSizeLimitIsNotCached(): void
    {
        $this->php = $this->makePhpWithSettings(['max_result_size' => '32K']);
        $this->prepareSite(...self::TYPES);
        $large = 'SELECT note FROM wp_things WHERE id = 2';

        $outcomes = [$this->assertSelectMatchesStock($large), $this->assertSelectMatchesStock($large)];

        self::assertSame([false, false], array_column($outcomes, 'served'));
        self::assertSame(2, $this->getReader()->runClosure(fn () => null)->status['request']['results']['oversized']);
        $this->assertResultIsCached('SELECT note FROM wp_things WHERE id = 1');
    }

    public function testResultsRequestedOnceEvictNothing(): void
    {
        $this->php = $this->makePhpWithSettings(['shm_size' => '4M']);
        $this->prepareSite(...self::TYPES);
        $id = $this->createCachedPost(['a' => 'b']);
        $hot = 'SELECT note FROM wp_things WHERE id = 1';
        $this->assertResultIsCached($hot);

        foreach (range(0, 2) as $crawl) {
            $this->evaluateInRequest(function () use ($crawl): void {
                foreach (range(1, 100) as $page) {
                    WorkerHelpers::executeSql("SELECT note, $crawl, $page FROM wp_things WHERE id = 2");
                }
            });
        }

        $this->assertStillCached($hot);
        $response = $this->assertFresh([$id]);
        self::assertServedFromCache($response, 1);
        self::assertSame(0, $response->status['evictions']);
    }

    public function testExplainReportsTheTierAndTheReason(): void
    {
        $this->prepareSite();
        $sql = 'SELECT ID FROM wp_users';

        self::assertSame(
            ['database', 'miss'],
            [$this->explainSelect($sql)['tier'], $this->explainSelect($sql)['result_reason']],
        );
        $this->assertResultIsCached($sql);
        self::assertSame('results', $this->explainSelect($sql)['tier']);
        self::assertStringEndsWith('at: NOW', $this->explainSelect('SELECT ID, NOW() FROM wp_users')['result_detail']);
    }
}
