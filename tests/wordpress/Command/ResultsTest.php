<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Sandbox\Php;

/** Tests how the commands report the result cache, and that their own statements bypass it. */
final class ResultsTest extends CommandTestCase
{
    public function testStatusAndExplainShowTheTier(): void
    {
        $sql = 'SELECT user_login FROM wp_users WHERE ID = 1';
        $explain = fn (string $sql): string => $this->runCommand(['explain', $sql])->output;
        self::assertMatchesRegularExpression('/^Tier +database$.*^Results +miss: /ms', $explain($sql));
        $this->cacheResults($sql);
        self::assertMatchesRegularExpression('/^Tier +results$/m', $explain($sql));
        self::assertMatchesRegularExpression('/^Results +volatile: .*NOW$/m', $explain('SELECT NOW() FROM wp_users'));

        [
            'results' => $results,
            'statements' => $statements,
        ] = $this->runCommand(['status', '--format=json'])->decodeJson();
        self::assertGreaterThan(0, min($results['hits'], $results['entries'], $statements['results']));
        self::assertMatchesRegularExpression(
            '/^Statements .* [1-9]\d* results.*\nResults +[1-9]\d* entries in .*\([1-9]\d* hits/m',
            $this->runCommand(['status'])->output,
        );
        $metrics = $this->runCommand(['status', '--format=prometheus'])->output;
        foreach (['results_active{[^}]*}', 'results_hits_total{[^}]*}', 'statements_total{.*"results"}'] as $metric) {
            self::assertMatchesRegularExpression("/^shadowmeta_$metric [1-9]/m", $metrics);
        }

        $disabledPhp = $this->makePhpWithSettings(['result_cache' => 0]);
        self::assertStringContainsString(
            'not served (disabled)',
            $this->runCommand(['status'], 0, $disabledPhp)->output,
        );
        self::assertMatchesRegularExpression('/^ok +results +Results are not cached/m', $this->runDoctor($disabledPhp));
    }

    public function testVerifyListsExactlyTheStaleResultsAndRepairsThem(): void
    {
        // Verify needs stale results to find.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->createItemsTable();
        $changedSelects = [
            'SELECT * FROM wp_items WHERE id = 6 LIMIT 1',
            'SELECT id FROM wp_items WHERE stock > 5',
            'SELECT id FROM wp_items ORDER BY stock',
            'SELECT id FROM wp_items ORDER BY stock DESC LIMIT 2',
            'SELECT id FROM wp_items ORDER BY stock LIMIT 1 OFFSET 1; ',
            'SELECT SQL_CALC_FOUND_ROWS id FROM wp_items WHERE stock > 0 ORDER BY id LIMIT 1',
            'SELECT SUM(stock) FROM wp_items -- all',
        ];
        $this->cacheResults('SELECT * FROM wp_items WHERE id = 1', 'SELECT COUNT(*) FROM wp_items', ...$changedSelects);
        self::assertSame([], $this->findStaleResults(0));

        $this->getExternalConnection()->query('UPDATE wp_items SET stock = 0 WHERE id = 6');
        self::assertEqualsCanonicalizing(array_map(trim(...), $changedSelects), $this->findStaleResults(1));
        self::assertSame('6', $this->evaluateInRequest(fn () => $GLOBALS['wpdb']->get_var($changedSelects[0], 1)));

        self::assertStringContainsString('is repaired', $this->runCommand(['verify', '--repair'])->output);
        self::assertSame('0', $this->evaluateInRequest(fn () => $GLOBALS['wpdb']->get_var($changedSelects[0], 1)));
    }

    public function testVerifyAcceptsAnyOrderOfTiedRows(): void
    {
        // Verify needs the results from before the external writes.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->createItemsTable();
        $nondeterministicSelects = [
            'SELECT id FROM wp_items',
            'SELECT id FROM wp_items LIMIT 2',
            'SELECT id FROM wp_items ORDER BY shelf',
            'SELECT id FROM wp_items ORDER BY shelf LIMIT 4',
            'SELECT id FROM wp_items ORDER BY shelf LIMIT 1, 1',
            'SELECT GROUP_CONCAT(id) FROM wp_items',
            'SELECT MAX(id) FROM (SELECT id FROM wp_items LIMIT 2) few',
        ];
        $this->cacheResults(...$nondeterministicSelects);
        $fetchRows = fn (): array => array_map(
            fn (string $sql) => $this->getExternalConnection()->query($sql)->fetch_all(),
            $nondeterministicSelects,
        );
        $before = $fetchRows();

        // Reinserts the rows in a different physical order.
        $this->getExternalConnection()->query('DELETE FROM wp_items');
        $this->getExternalConnection()->query(
            'INSERT INTO wp_items VALUES (6,6,2), (5,5,2), (4,4,2), (3,3,1), (1,1,1), (2,2,1)',
        );
        self::assertSame([], array_filter(array_map(static fn ($a, $b): bool => $a === $b, $before, $fetchRows())));
        self::assertSame([], $this->findStaleResults(0));

        $this->getExternalConnection()->query('UPDATE wp_items SET shelf = 3 - shelf WHERE id IN (1, 6)');
        self::assertEqualsCanonicalizing(
            [$nondeterministicSelects[2], $nondeterministicSelects[3]],
            $this->findStaleResults(1),
        );
    }

    public function testVerifyChecksOnlyOneBlogOfANetwork(): void
    {
        // Verify needs a stale result to find.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->useNetwork();
        $this->advanceClockUntilTablesAreCacheable();
        // The segment records the blog's tables as new, and would change their namespaces once more.
        $this->deleteSegments();
        $read = 'echo $wpdb->get_var("SELECT post_title FROM $wpdb->posts WHERE ID = 1");';
        $title = $this->runOnBlog('/second/', $read);
        $this->getExternalConnection()->query("UPDATE wp_2_posts SET post_title = 'Unseen'");
        self::assertSame($title, $this->runOnBlog('/second/', $read));

        self::assertSame([], $this->findStaleResults(0));
        self::assertCount(1, $this->findStaleResults(1, '--url=network.test/second/'));
    }

    public function testStatementsOfCommandsBypassTheResultCache(): void
    {
        // A stale value shows which statement was served.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->createItemsTable();
        $sql = 'SELECT stock FROM wp_items WHERE id = 1';
        $this->cacheResults($sql);
        $this->getExternalConnection()->query('UPDATE wp_items SET stock = 50');
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');

        self::assertSame([[50], [50], '1'], $this->evaluateInRequest(function () use ($autoload, $sql) {
            require_once $autoload;
            return [
                \Shadowmeta\Cache\Database::fetchIntegers($sql),
                (new \Shadowmeta\Shadow\Database($GLOBALS['wpdb']))->fetchIntegers($sql),
                $GLOBALS['wpdb']->get_var($sql),
            ];
        }));
    }

    /** Creates wp_items on a dedicated site. It uses MyISAM, which returns rows in their physical order. */
    private function createItemsTable(): void
    {
        $this->useDedicatedSite();
        $this->getExternalConnection()->query('CREATE TABLE wp_items (id INT, stock INT, shelf INT) ENGINE = MyISAM');
        $this->getExternalConnection()->query(
            'INSERT INTO wp_items VALUES (1,1,1), (2,2,1), (3,3,1), (4,4,2), (5,5,2), (6,6,2)',
        );
        $this->advanceClockUntilTablesAreCacheable();
    }

    /** Runs each of $selects twice, and asserts that the second result came from the cache. */
    private function cacheResults(string ...$selects): void
    {
        $hitCount = $this->evaluateInRequest(function () use ($selects) {
            $executeSelects = function () use ($selects) {
                foreach ($selects as $sql) {
                    $GLOBALS['wpdb']->query($sql);
                    str_contains($sql, 'SQL_CALC') && $GLOBALS['wpdb']->query('SELECT FOUND_ROWS()');
                }
                return shadowmeta_status()['request']['results']['hits'];
            };
            return -$executeSelects() + $executeSelects();
        });
        self::assertSame(count($selects), $hitCount);
    }

    /** @return list<string> the statements whose cached results `verify` reports as stale */
    private function findStaleResults(int $expectedStatus, string ...$arguments): array
    {
        $drift = $this->runCommand(['verify', '--format=json', ...$arguments], $expectedStatus)->decodeJson()['drift'];
        $results = array_filter($drift, static fn (array $finding): bool => $finding['layer'] === 'results');
        return preg_replace('/^.*?: /', '', array_column($results, 'detail'));
    }

    private function runDoctor(?Php $php = null): string
    {
        return $this->runCommand(['doctor'], 0, $php)->output;
    }
}
