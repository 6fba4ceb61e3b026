<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Connection;

use Closure;
use Shadowmeta\Tests\Queries\Random\SeededRandom;
use Shadowmeta\Tests\Results\ResultsTestCase;

/** FOUND_ROWS(), ROW_COUNT() and the warnings have the values that they would if the server executed every SELECT. */
final class LastStatementTest extends ResultsTestCase
{
    private const PROBE_EXPIRY_S = 5;

    private const META_QUERY = 'SELECT SQL_CALC_FOUND_ROWS p.ID FROM wp_posts p JOIN wp_postmeta m ON m.post_id = p.ID '
        . "WHERE m.meta_key = 'size' ORDER BY p.ID LIMIT 2";

    /**
     * SELECTs whose FOUND_ROWS() cannot be derived from their rows. Fetching it after a failed SELECT clears that
     * error.
     */
    private const UNCOUNTED_SELECTS = [
        'SELECT ID FROM wp_posts ORDER BY ID LIMIT 500, 3',
        'SELECT ID FROM wp_posts UNION SELECT ID FROM wp_users ORDER BY 1 LIMIT 2',
    ];

    private const FAILING_SELECTS = ['SELECT no_such_column FROM wp_posts', 'SELECT FROM'];

    /** SELECTs that no write in OTHER_STATEMENTS affects, so they stay cached. */
    private const CACHED_SELECTS = [
        'SELECT ID FROM wp_posts ORDER BY ID',
        'SELECT ID FROM wp_posts ORDER BY ID LIMIT 2, 3',
        'SELECT ID FROM wp_posts ORDER BY ID LIMIT 2 OFFSET 4',
        'SELECT ID FROM wp_posts WHERE ID < 0',
        'SELECT ID FROM wp_posts WHERE ID IN (SELECT * FROM (SELECT ID FROM wp_posts ORDER BY ID LIMIT 1, 2) x)',
        'SELECT SQL_CALC_FOUND_ROWS ID FROM wp_posts ORDER BY ID LIMIT 1',
        'SELECT meta_id as meta_id, meta_key, meta_value FROM wp_postmeta WHERE post_id = 2 ORDER BY meta_id',
        self::META_QUERY,
        ...self::UNCOUNTED_SELECTS,
    ];

    private const OTHER_STATEMENTS = [
        'UPDATE wp_terms SET term_group = term_group + 1',
        'UPDATE wp_terms SET term_group = 0 WHERE term_id = 0',
        'UPDATE wp_terms a, wp_terms b SET a.term_group = a.term_group + 1 WHERE a.term_id = b.term_id',
        "INSERT INTO wp_terms (name, term_group) VALUES ('a', 1), ('select', 2)",
        "INSERT INTO wp_terms (name, term_group) VALUES ('a', '1 with a warning')",
        "INSERT INTO wp_terms (name) SELECT 'a' FROM wp_posts LIMIT 4",
        'INSERT INTO wp_terms (term_id) VALUES (1)',
        'DELETE FROM wp_terms WHERE term_id > 1 LIMIT 2',
        'DELETE t FROM wp_terms t, wp_users WHERE term_id > 1',
        "SELECT CAST(CONCAT(ID, 'x') AS SIGNED) FROM wp_posts ORDER BY ID LIMIT 3",
        'SELECT 1',
        'INSERT INTO wp_terms (no_such_column) VALUES (1)',
        'SET @a = 1',
        "SET @a = CAST('x' AS SIGNED)",
        'SET @a = (SELECT MAX(ID) FROM wp_posts)',
        'DO 1',
        'COMMIT',
        'SHOW FULL COLUMNS FROM wp_links',
        'SHOW CREATE TABLE wp_links',
        "SHOW SESSION VARIABLES LIKE 'time_zone'",
        'ping',
        'select_db',
        'prepare SELEC 1',
        'execute UPDATE wp_terms SET term_group = term_group + 1',
        'execute SELECT ID FROM wp_posts ORDER BY ID LIMIT 3',
    ];

    private const DIAGNOSTIC_STATEMENTS = [
        'SELECT FOUND_ROWS()',
        'SELECT FOUND_ROWS();',
        "SELECT found_rows( ) AS total, CEIL(found_rows( ) / 2), 'FOUND_ROWS()'",
        'SELECT FOUND_ROWS(), ROW_COUNT(), @@warning_count',
        'SELECT /*! FOUND_ROWS() */',
        'SELECT ROW_COUNT()',
        'SELECT @@warning_count, @@error_count',
        'SHOW WARNINGS',
        'SHOW ERRORS',
        'SHOW COUNT(*) WARNINGS',
        'execute SELECT FOUND_ROWS()',
        'execute SELECT ROW_COUNT()',
    ];

    /**
     * Returns a closure that runs $steps on WordPress's connection. It returns their outcomes, the hit count, and the
     * indexes of the steps whose FOUND_ROWS() is undefined, because a periodic probe preceded a failing SELECT.
     */
    private static function createScript(string ...$steps): Closure
    {
        $failingSelects = self::FAILING_SELECTS;
        return function () use ($steps, $failingSelects): array {
            $connection = $GLOBALS['wpdb']->dbh;
            $countHits = fn () => extension_loaded('shadowmeta') ? shadowmeta_status()['request']['results']['hits']
                + shadowmeta_status()['request']['queries']['memory'] : 0;
            $countProbes = fn () => extension_loaded('shadowmeta') ? shadowmeta_status()['request']['probes'] : 0;
            $hitsBefore = $countHits();
            $statements = $outcomes = $undefinedIndexes = [];
            $isTotalUndefined = false;
            foreach ($steps as $index => $step) {
                [$command, $sql] = explode(' ', "$step ", 2);
                if ($command === 'execute') {
                    $statement = $statements[$sql] ??= $connection->prepare($sql);
                }
                $probesBefore = in_array($step, $failingSelects, true) ? $countProbes() : null;
                $result = match ($command) {
                    'ping' => @$connection->ping(),
                    'select_db' => $connection->select_db(DB_NAME),
                    'prepare' => $connection->prepare($sql),
                    'execute' => $statement->execute() ? $statement->get_result() : null,
                    default => $connection->query($step),
                };
                $rows = is_object($result) ? $result->fetch_all(MYSQLI_ASSOC) : $result;
                $outcomes[] = "$index: $step => " . str_replace(DB_NAME, '', json_encode($rows));
                if ($isTotalUndefined && preg_match('/\bfound_rows\(/i', $step) === 1) {
                    $undefinedIndexes[] = $index;
                }
                $isTotalUndefined = $probesBefore === null
                    ? $isTotalUndefined && !(is_object($result) && str_starts_with($step, 'SELECT'))
                    : $isTotalUndefined || $countProbes() > $probesBefore;
            }
            return [$outcomes, $countHits() - $hitsBefore, $undefinedIndexes];
        };
    }

    /**
     * Asserts that $steps have the same outcomes on two identical sites, with and without the extension. Returns the
     * number of steps served from shared memory.
     */
    private function assertStepsRunAsOnStock(string ...$steps): int
    {
        $sites = [$this->environment->createSite(), $this->environment->createSite()];
        foreach ($sites as $site) {
            array_map(fn (int $size) => $this->createPost(['size' => "$size"], site: $site), range(1, 6));
        }
        $warmUpSteps = array_merge(...array_map(fn ($sql) => [$sql, 'SELECT FOUND_ROWS()'], self::CACHED_SELECTS));
        $this->evaluateInRequest(self::createScript(...$warmUpSteps), site: $sites[0]);
        $script = self::createScript(...$steps);

        [$outcomes, $hitCount, $undefinedIndexes] = $this->evaluateInRequest($script, site: $sites[0]);

        [$expected] = $this->evaluateInRequest($script, $this->getStockPhp(), $sites[1]);
        $undefined = array_flip($undefinedIndexes);
        self::assertSame(array_diff_key($expected, $undefined), array_diff_key($outcomes, $undefined));
        return $hitCount;
    }

    public function testAWriteThatInvalidatesAServedSelectReportsItsRowCountAndWarnings(): void
    {
        $steps = [];
        foreach (['SELECT ROW_COUNT()', 'SHOW WARNINGS', 'SELECT FOUND_ROWS();'] as $index => $diagnosticStatement) {
            foreach (['', 'SQL_CALC_FOUND_ROWS'] as $option) {
                $select = "SELECT $option ID FROM wp_posts WHERE menu_order = $index ORDER BY ID LIMIT 20";
                array_push($steps, "UPDATE wp_posts SET menu_order = $index", $select, 'SELECT FOUND_ROWS()', $select);
                array_push($steps, "UPDATE wp_posts SET menu_order = '9 x' ORDER BY ID LIMIT 3", $diagnosticStatement);
            }
        }

        self::assertSame(6, $this->assertStepsRunAsOnStock(...$steps));
    }

    public function testNoProbeOrProofPrecedesAStatementThatPreservesFoundRows(): void
    {
        $configurations = [$this->getStockPhp(), $this->php, $this->makePhpWithSettings(['slow_threshold' => 0])];
        $outcomes = [];
        foreach ($configurations as $index => $php) {
            $worker = $this->startWorker($php, $this->environment->createSite());
            foreach ([...self::OTHER_STATEMENTS, 'SHOW GRANTS', '/* a */ show privileges'] as $statement) {
                $worker->evaluate(self::createScript('SELECT ID FROM wp_posts WHERE RAND() >= 0 LIMIT 3'));
                $this->advanceClock(self::PROBE_EXPIRY_S);
                $worker->evaluate(self::createScript($statement));
                $outcomes[$index][$statement] = $worker->evaluate(self::createScript('SELECT FOUND_ROWS()'))[0];
            }
        }

        self::assertSame([$outcomes[0], $outcomes[0], $outcomes[0]], $outcomes);
    }

    public function testRandomSequencesMatchStock(): void
    {
        $random = new SeededRandom((int) (getenv('SHADOWMETA_SEED') ?: 1));
        $steps = [];
        foreach (range(1, 1500) as $round) {
            $steps[] = $random->pickOne(
                [...self::OTHER_STATEMENTS, ...self::FAILING_SELECTS, ...self::DIAGNOSTIC_STATEMENTS],
            );
            $steps[] = $select = $random->pickOne(self::CACHED_SELECTS);
            $failingSelects = in_array($select, self::UNCOUNTED_SELECTS, true) ? [] : self::FAILING_SELECTS;
            for ($remainingCount = $random->pickOne([0, 1, 1, 2, 3]); $remainingCount > 0; $remainingCount--) {
                $steps[] = $random->pickOne([...self::OTHER_STATEMENTS, ...$failingSelects]);
            }
            array_push(
                $steps,
                $random->pickOne(self::DIAGNOSTIC_STATEMENTS),
                $random->pickOne(self::DIAGNOSTIC_STATEMENTS),
            );
        }

        // A proof that precedes a failing SELECT changes FOUND_ROWS(); see docs/results.md.
        $definedSteps = array_diff($steps, self::FAILING_SELECTS);
        self::assertGreaterThan(0, $this->assertStepsRunAsOnStock(...$definedSteps));
        // The failed writes count as external, so most of these SELECTs are served only with proofs disabled.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->disableSlowStatementAdmission();
        self::assertGreaterThan(1200, $this->assertStepsRunAsOnStock(...$steps));
    }

    public function testWritesAfterAServedSelectSendNoExtraStatement(): void
    {
        $this->prepareSite();
        $select = self::CACHED_SELECTS[1];
        $this->assertResultIsCached($select);

        $sentCount = $this->getReader()->evaluate(function () use ($select): int {
            $connection = $GLOBALS['wpdb']->dbh;
            $countSentStatements = fn () => $connection->get_connection_stats()['com_query'];
            $connection->query($select);
            $sentCountBefore = $countSentStatements();
            $connection->query("INSERT INTO `wp_terms` (`name`) VALUES ('a;b')");
            $connection->query('START TRANSACTION');
            $connection->query('DELETE FROM `wp_terms` WHERE `term_id` = 2');
            $connection->query('UPDATE `wp_terms` SET `term_group` = 1');
            $connection->query('COMMIT');
            $connection->query('SHOW FULL COLUMNS FROM `wp_terms`');
            return $countSentStatements() - $sentCountBefore;
        });

        self::assertSame(6, $sentCount);
    }

    public function testAServedSelectConsumesSetTransaction(): void
    {
        [$setting, $select, $write] = ['SET TRANSACTION READ ONLY', self::CACHED_SELECTS[0], self::OTHER_STATEMENTS[0]];

        self::assertSame(1, $this->assertStepsRunAsOnStock($setting, $select, $write, $select, $setting, $write));
    }
}
