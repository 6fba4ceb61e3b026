<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Results;

use Shadowmeta\Tests\Support\BootMode;
use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

/** Tests that a write immediately invalidates the results that it changes, and that other results stay cached. */
final class InvalidationTest extends ResultsTestCase
{
    private const AUTOLOADED =
        "SELECT option_name, option_value FROM wp_options WHERE autoload IN ('yes', 'on', 'auto')";

    private const FIXTURE_STATEMENTS = [
        'CREATE TABLE wp_things (id INT PRIMARY KEY AUTO_INCREMENT, code VARCHAR(20) UNIQUE, n INT)',
        "INSERT INTO wp_things VALUES (1, 'a', 0), (2, 'b', 0)",
    ];

    private static function buildOptionSelect(string $name): string
    {
        return "SELECT option_value FROM wp_options WHERE option_name = '$name' LIMIT 1";
    }

    public function testTransientWriteDoesNotInvalidateOtherOptions(): void
    {
        $this->prepareSite();
        $unrelatedSelects = [self::AUTOLOADED, self::buildOptionSelect('blogname'), self::buildOptionSelect('absent')];
        $this->assertResultIsCached(...$unrelatedSelects);

        $this->assertChangedBy(self::buildOptionSelect('_transient_a'), fn () => set_transient('a', 1, 60));
        $this->assertChangedBy(self::buildOptionSelect('_transient_a'), fn () => set_transient('a', 2, 60));
        $this->assertChangedBy(self::buildOptionSelect('_transient_a'), fn () => delete_transient('a'));

        $this->assertStillCached(...$unrelatedSelects);
    }

    public function testAutoloadedSetIsInvalidatedByWritesToItsRows(): void
    {
        $this->prepareSite();

        $this->assertChangedBy(self::AUTOLOADED, fn () => update_option('blogname', 'Changed'));
        $this->assertChangedBy(self::AUTOLOADED, fn () => add_option('fresh', 1, '', 'yes'));
        $this->assertChangedBy(self::AUTOLOADED, "UPDATE wp_options SET autoload = 'no' WHERE option_name = 'fresh'");
        $this->assertChangedBy(self::AUTOLOADED, "UPDATE wp_options SET autoload = 'YES' WHERE option_name = 'fresh'");
        $this->assertChangedBy(self::AUTOLOADED, "REPLACE INTO wp_options VALUES (NULL, 'fresh', 2, 'no')");
        $this->assertChangedBy(self::AUTOLOADED, fn () => delete_option('blogdescription'));
    }

    public function testSavingAPostDoesNotInvalidateOtherPostsOrTheirTerms(): void
    {
        $this->prepareSite();
        [$saved, $other] = $this->evaluateInRequest(fn () => array_map(
            fn ($name) => wp_insert_post(['post_title' => $name, 'post_status' => 'publish', 'tags_input' => [$name]]),
            ['saved', 'other'],
        ));
        $read = fn () => [get_post($other), get_the_terms($other, 'post_tag')];
        $this->runRequest($read);
        $this->runRequest($read);

        $this->assertChangedBy(
            "SELECT * FROM wp_posts WHERE ID = $saved LIMIT 1",
            fn () => wp_update_post(['ID' => $saved, 'post_content' => 'Edited', 'tags_input' => ['saved']]),
        );

        self::assertSame(0, $this->countServerSelects($read));
        self::assertSameResponse($this->runRequest($read, $this->getStockPhp()), $this->runRequest($read));
    }

    public function testEveryEquivalentKeyLiteralInvalidates(): void
    {
        $this->prepareSite("INSERT INTO wp_options VALUES (900, 'cafe', 0, 'no')", ...self::FIXTURE_STATEMENTS);
        $names = ["'cafe'", "'CAFE'", "'cafe  '", "'café'", "'ca' 'fe'", "_utf8mb4'cafe'", "CONCAT('ca', 'fe')"];
        $ids = ['1', "'1'", '01', '1.0', "'1abc'", '1e0', 'TRUE', '2 - 1', '0x01'];

        foreach ([$names[0], $names[1], $names[3]] as $read) {
            foreach ($names as $written) {
                $this->assertChangedBy(
                    "SELECT option_value FROM wp_options WHERE option_name = $read",
                    "UPDATE wp_options SET option_value = option_value + 1 WHERE option_name = $written",
                );
            }
        }
        foreach ($ids as $written) {
            $update = "UPDATE wp_things SET n = n + 1 WHERE id = $written";
            $this->assertChangedBy('SELECT n FROM wp_things WHERE id = 1', $update);
        }
    }

    public function testWriteThroughAnotherUniqueKeyInvalidates(): void
    {
        $this->prepareSite("INSERT INTO wp_options VALUES (900, 'a', 0, 'no')", ...self::FIXTURE_STATEMENTS);
        $rowSelect = 'SELECT * FROM wp_things WHERE id = 1';

        $this->assertChangedBy($rowSelect, "INSERT INTO wp_things VALUES (7, 'A', 1) ON DUPLICATE KEY UPDATE n = 5");
        $this->assertChangedBy($rowSelect, "REPLACE INTO wp_things VALUES (8, 'a', 1)");
        $this->assertChangedBy($rowSelect, 'UPDATE wp_things SET id = 1 WHERE id = 2');
        $this->assertChangedBy('SELECT * FROM wp_things WHERE id = 9', "INSERT INTO wp_things (id) VALUES (9)");
        $this->assertChangedBy('SELECT * FROM wp_things WHERE id = 10', "INSERT INTO wp_things (code) VALUES ('z')");
        $this->assertChangedBy(
            self::buildOptionSelect('a'),
            "UPDATE wp_options SET option_value = 1 WHERE option_id = 900",
        );
        $this->assertChangedBy(
            self::buildOptionSelect('a'),
            "INSERT INTO wp_options VALUES (900, 'b', 2, 'no') ON DUPLICATE KEY UPDATE option_value = 3",
        );
        $this->assertChangedBy(self::buildOptionSelect('a'), "REPLACE INTO wp_options VALUES (900, 'c', 2, 'no')");
    }

    public function testEveryClientAndStatementTypeInvalidates(): void
    {
        // EXECUTE looks external, so the proof would hide a missing local invalidation.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->prepareSite(...self::FIXTURE_STATEMENTS);
        $sql = 'SELECT * FROM wp_things WHERE id = 1';
        $update = 'UPDATE wp_things SET n = n + 1 WHERE id = ?';

        $this->assertChangedBy($sql, fn () => WorkerHelpers::connectMysqli()->execute_query($update, [1]));
        $this->assertChangedBy($sql, fn () => WorkerHelpers::connectPdo()->prepare($update)->execute([1]));
        $this->assertChangedBy($sql, "PREPARE s FROM '$update'", 'SET @id = 1', 'EXECUTE s USING @id');
        $this->assertChangedBy($sql, 'UPDATE wp_users u JOIN wp_things t ON t.id = u.ID SET t.n = 50');
        $this->assertChangedBy($sql, 'TRUNCATE wp_things');
        $this->assertResultIsCached($sql);
        $disabledWorker = $this->startWorker($this->makePhpWithSettings(['enabled' => 0]), bootMode: BootMode::Nothing);
        $disabledWorker->evaluate(
            fn () => WorkerHelpers::connectMysqli()->query('INSERT INTO wp_things (id) VALUES (1)'),
        );
        self::assertCount(1, $this->assertSelectMatchesStock($sql)['result'][0]);
        $this->assertChangedBy($sql, 'ALTER TABLE wp_things ADD more INT');
    }

    public function testTransactionalWriteBecomesVisibleExactlyAtCommit(): void
    {
        $this->prepareSite(...self::FIXTURE_STATEMENTS);
        [$polled, $other] = ['SELECT n FROM wp_things WHERE id = 1', 'SELECT n FROM wp_things WHERE id = 2'];

        foreach (['ROLLBACK' => '0', 'COMMIT' => '1'] as $termination => $value) {
            $this->assertResultIsCached($polled, $other);
            $this->executeWrites('START TRANSACTION', 'UPDATE wp_things SET n = 1 WHERE id = 1');
            $this->assertNeverCached('writing', $polled);
            self::assertSame([['0']], $this->executeSelect($polled)['result'][0]);
            $this->assertStillCached($other);
            $this->executeWrites($termination);
            self::assertSame([[$value]], $this->executeSelect($polled)['result'][0]);
        }
    }

    public function testNoOpWriteInvalidatesNothing(): void
    {
        $this->prepareSite(...self::FIXTURE_STATEMENTS);
        $sql = 'SELECT SUM(n) FROM wp_things';
        $this->assertResultIsCached($sql);

        $this->executeWrites('DELETE FROM wp_things WHERE n > 100', 'UPDATE wp_things SET n = 0');

        $this->assertStillCached($sql);
    }

    public function testFrequentWritesDoNotInvalidateOtherTablesOrSites(): void
    {
        $otherSite = $this->site;
        $id = $this->createCachedPost(['a' => 'b']);
        $otherSiteWorker = $this->startWorker();
        $this->prepareSite('CREATE TABLE wp_log (id INT PRIMARY KEY, n INT)', ...self::FIXTURE_STATEMENTS);
        $cachedSelects = [
            self::AUTOLOADED,
            self::buildOptionSelect('home'),
            'SELECT * FROM wp_posts WHERE ID = 1',
            'SELECT * FROM wp_things',
        ];
        $this->assertResultIsCached(...$cachedSelects);
        $this->executeSelect($cachedSelects[0], $otherSiteWorker);

        $this->executeWrites(function (): void {
            for ($id = 1; $id <= 9000; $id++) {
                WorkerHelpers::executeSql(
                    "INSERT INTO wp_log VALUES ($id, 0)",
                    "UPDATE wp_log SET n = 1 WHERE id = $id",
                );
            }
        });

        $this->assertStillCached(...$cachedSelects);
        self::assertTrue($this->executeSelect($cachedSelects[0], $otherSiteWorker)['served']);
        $this->assertCached([$id], site: $otherSite);
    }

    public function testFlushAndWordPressCacheDeletionMakeExternalWritesVisible(): void
    {
        // Only the flush or the cache deletion may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->prepareSite(...self::FIXTURE_STATEMENTS);
        $cases = [
            ['SELECT n FROM wp_things', 'UPDATE wp_things SET n = 1', fn () => shadowmeta_flush()],
            [
                'SELECT * FROM wp_posts WHERE ID = 1 LIMIT 1',
                "UPDATE wp_posts SET post_title = 'Outside'",
                fn () => clean_post_cache(1),
            ],
            [
                self::AUTOLOADED,
                "UPDATE wp_options SET option_value = 'Outside' WHERE option_name = 'blogname'",
                fn () => wp_cache_delete('alloptions', 'options'),
            ],
        ];

        foreach ($cases as [$sql, $externalWrite, $invalidate]) {
            $this->assertResultIsCached($sql);
            $this->getExternalConnection()->query($externalWrite);
            self::assertTrue($this->executeSelect($sql)['served']);
            $this->executeWrites($invalidate);
            $this->assertSelectMatchesStock($sql);
        }
    }
}
