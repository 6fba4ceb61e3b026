<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;

final class MigrationTest extends ShadowTestCase
{
    public function testAnyTypeNameWorksAndRollbackRestoresTheSchema(): void
    {
        $types = ['a-b', 'a_b', 'a_b_lookup', 'postmeta', '12345678901234567890'];
        $ids = array_map(fn (string $type) => $this->createPost(['color' => 'red'], $type), $types);
        $before = $this->listSchemaObjects();
        self::assertSame(0, $this->runCommand(['migrate', '--all', '--dry-run'])[0]);
        self::assertSame($before, $this->listSchemaObjects());

        $this->runMigration(implode(',', $types));
        self::assertCount(count($before) + 2 * count($types) + 2 + 6, $this->listSchemaObjects());
        $worker = $this->startWorker();
        self::assertSame(
            [$ids[0]],
            $this->assertQueryMatchesStock(['post_type' => 'a-b', 'meta_key' => 'color'], worker: $worker),
        );
        self::assertCount(
            5,
            $this->assertQueryMatchesStock(['post_type' => $types, 'meta_key' => 'color'], worker: $worker),
        );
        $this->assertQueryMatchesStock(['post_type' => ['a-b', 'page'], 'meta_key' => 'color'], 'database', $worker);

        self::assertSame(0, $this->runCommand(['rollback', '--type=a-b', '--yes'])[0]);
        $this->assertQueryMatchesStock(['post_type' => 'a-b', 'meta_key' => 'color'], 'database', $worker);
        $this->assertQueryMatchesStock(['post_type' => 'a_b', 'meta_key' => 'color'], worker: $worker);
        self::assertSame(0, $this->runCommand(['rollback', '--all', '--yes'], $this->getStockPhp())[0]);
        self::assertSame($before, $this->listSchemaObjects());
        $this->assertQueryMatchesStock(['post_type' => 'a_b', 'meta_key' => 'color'], 'database', $worker);
    }

    public function testKilledMigrationIsUnusedAndResumes(): void
    {
        $ids = array_map(fn () => $this->createPost(['color' => 'blue'], 'product'), range(1, 6));
        $autoload = realpath(__DIR__ . '/../../../plugin/autoload.php');
        $killedWorker = $this->startWorker();
        $state = $killedWorker->evaluate(function () use ($autoload): array {
            require_once $autoload;
            $migration = new \Shadowmeta\Shadow\Migration($GLOBALS['wpdb']);
            $migration->beginMigration('product');
            return $migration->runStep('product', 2) + $migration->getProgress('product');
        });
        $killedWorker->kill();
        self::assertSame(['copied' => 2, 'done' => false, 'migrated' => 2, 'posts' => 6], $state);
        $this->executeStatements("UPDATE wp_postmeta SET meta_value = 'red' WHERE post_id IN ($ids[0], $ids[4])");
        $this->assertQueryMatchesStock(['meta_key' => 'color'], 'database');
        // Indexing may change the lookup table's creation time, so a sentinel row shows that it was not recreated.
        $readFingerprint = fn (): array
            => array_diff_key(explode(',', $this->fetchColumn('SELECT seal FROM wp_app_shadow')[0]), [2 => 'lookup']);
        $before = $readFingerprint();
        $this->executeStatements("UPDATE wp_app_shadow_product_lookup SET value_signed = 77 WHERE post_id = $ids[1]");

        $this->runMigration('product', '--batch=3');
        self::assertSame($before, $readFingerprint());
        self::assertSame(["$ids[1]"], $this->fetchColumn(
            'SELECT post_id FROM wp_app_shadow_product_lookup WHERE value_signed = 77',
        ));
        $this->executeStatements('UPDATE wp_app_shadow_product_lookup SET value_signed = 0 WHERE value_signed = 77');
        self::assertSame(
            [$ids[4], $ids[0]],
            $this->assertQueryMatchesStock(['meta_key' => 'color', 'meta_value' => 'red']),
        );
        $this->assertVerified();
    }

    /** A batch that read all posts would make a migration's duration quadratic in the post count. */
    public function testABatchDoesNotReadTheOtherPosts(): void
    {
        $this->createPost(['color' => 'blue'], 'product');
        $columns = 'post_type, post_date, post_date_gmt, post_modified, post_modified_gmt, post_content, post_title,
            post_excerpt, to_ping, pinged, post_content_filtered';
        $doublingInsert = "INSERT INTO wp_posts ($columns) SELECT $columns FROM wp_posts WHERE post_type = 'product'";
        $this->executeStatements(...array_fill(0, 11, $doublingInsert));
        $autoload = realpath(__DIR__ . '/../../../plugin/autoload.php');

        $rowsReadCount = $this->startWorker()->evaluate(function () use ($autoload): int {
            global $wpdb;
            require_once $autoload;
            $countRowsRead = fn (): int => array_sum($wpdb->get_col("SHOW SESSION STATUS LIKE 'Handler\_read%'", 1));
            $migration = new \Shadowmeta\Shadow\Migration($wpdb);
            $migration->beginMigration('product');
            $before = $countRowsRead();
            $migration->runStep('product', 2);
            return $countRowsRead() - $before;
        });

        self::assertSame(['2'], $this->fetchColumn('SELECT COUNT(*) FROM wp_app_shadow_product'));
        self::assertLessThan(1000, $rowsReadCount, 'rows read for two of 2,048 posts');
    }

    #[DataProvider('provideDrivers')]
    public function testSiteAcceptsWritesThroughoutAMigration(string $driver): void
    {
        $ids = array_map(fn () => $this->createPost(['color' => 'blue', 'stock' => '0'], 'product'), range(1, 150));
        $stopFile = $this->environment->sandbox->allocatePath('stop');
        $writers = [$this->startWorker(), $this->startWorker($this->getStockPhp())];
        foreach ($writers as $seed => $writer) {
            $writer->executeSql('DO 1'); // waits until WordPress is loaded
            $writer->startClosure(function () use ($ids, $stopFile, $seed): array {
                global $wpdb;
                mt_srand($seed);
                for ($concurrentWriteCount = 0; !file_exists($stopFile); clearstatcache()) {
                    $id = $ids[array_rand($ids)];
                    update_post_meta($id, 'color', mt_rand(0, 1) ? 'red' : 'blue');
                    $wpdb->query("UPDATE wp_postmeta SET meta_value = meta_value + 1
                        WHERE post_id = $id AND meta_key = 'stock'");
                    mt_rand(0, 1) ? add_post_meta($id, 'note', 'new') : delete_post_meta($id, 'note');
                    $concurrentWriteCount += (int) $wpdb->query("SHOW TABLES LIKE 'wp_app_shadow'");
                    usleep(2000);
                }
                return [$concurrentWriteCount > 0, $GLOBALS['EZSQL_ERROR'] ?? []];
            });
        }

        [$status, , $errors] = $this->runCommand(['migrate', '--type=product', "--driver=$driver", '--batch=3']);
        touch($stopFile);

        self::assertSame(0, $status, $errors);
        foreach ($writers as $writer) {
            self::assertSame([true, []], $writer->readResponse()->getValue());
            $writer->finish();
        }
        $this->discardCachedProbes();
        $this->assertQueryMatchesStock(['meta_key' => 'note', 'posts_per_page' => -1]);
        $this->assertQueryMatchesStock(['meta_key' => 'color', 'meta_value' => 'red', 'posts_per_page' => -1]);
        $this->assertVerified();
    }

    public function testMissingPrivilegePrintsTheGrantAndCreatesNothing(): void
    {
        $this->createPost([], 'product');
        $before = $this->listSchemaObjects();
        $this->executeStatements(
            "CREATE USER 'modest'@'%' IDENTIFIED BY 'modest'",
            "GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, DROP ON `{$this->site->database}`.* TO 'modest'@'%'",
        );
        $site = $this->site->createAlias(['DB_USER' => 'modest', 'DB_PASSWORD' => 'modest']);

        [$status, , $errors] = $this->runCommand(['migrate', '--type=product'], site: $site);
        self::assertSame(3, $status);
        self::assertStringContainsString('GRANT CREATE, DROP, TRIGGER', $errors);
        self::assertSame($before, $this->listSchemaObjects());
    }

    public function testInvalidArgumentsChangeNothing(): void
    {
        $before = $this->listSchemaObjects();
        $cases = [
            'no post type' => ['migrate', '--type=x`y'],
            'either --type or --all' => ['migrate'],
            'Revisions' => ['migrate', '--type=revision'],
            'can be indexed' => ['migrate', '--type=post', "--index=a'b"],
            'has no shadow tables' => ['rollback', '--type=post', '--yes'],
        ];
        foreach ($cases as $message => $arguments) {
            [$status, , $errors] = $this->runCommand($arguments);
            self::assertGreaterThan(1, $status);
            self::assertStringContainsString($message, $errors);
        }
        self::assertSame($before, $this->listSchemaObjects());
    }

    private function listSchemaObjects(): array
    {
        return [...$this->fetchColumn('SHOW TABLES'), ...$this->fetchColumn('SHOW TRIGGERS')];
    }
}
