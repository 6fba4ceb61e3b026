<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use mysqli_sql_exception;
use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Shadow\Migration;
use Shadowmeta\Tests\Support\Network;

final class OrphanedObjectsTest extends ShadowTestCase
{
    public function testDeletingABlogDropsItsShadowTablesUnlessItsPostsAreRetained(): void
    {
        $this->site = Network::getSharedSite($this->environment);
        $autoload = realpath(__DIR__ . '/../../../plugin/autoload.php');
        [
            $firstBlog,
            $secondBlog,
            $unmigratedBlog,
        ] = $this->evaluateInRequest(static function () use ($autoload): array {
            require_once $autoload;
            $blogs = [];
            foreach ([['post', 'a-b'], ['post'], []] as $index => $types) {
                $blogs[] = $blog = wp_insert_site(
                    ['domain' => '127.0.0.1', 'path' => "/doomed$index/", 'user_id' => 1],
                );
                switch_to_blog($blog);
                $migration = new Migration($GLOBALS['wpdb']);
                foreach ($types as $type) {
                    $migration->beginMigration($type);
                    $migration->runStep($type);
                }
                restore_current_blog();
            }
            return $blogs;
        });
        $listBlogTables = fn (int $blog): array => $this->fetchColumn("SHOW TABLES LIKE 'wp\_$blog\_%'");
        $retainedTables = $listBlogTables($secondBlog);
        self::assertCount(count($retainedTables) + 2, $listBlogTables($firstBlog));

        $errors = $this->evaluateInRequest(static function () use ($firstBlog, $secondBlog, $unmigratedBlog): array {
            wp_delete_site($firstBlog);
            wp_delete_site($unmigratedBlog);
            add_filter('wpmu_drop_tables', '__return_empty_array');
            wp_delete_site($secondBlog);
            return $GLOBALS['EZSQL_ERROR'] ?? [];
        });
        self::assertSame(
            [[], [], [], $retainedTables],
            [$errors, $listBlogTables($firstBlog), $listBlogTables($unmigratedBlog), $listBlogTables($secondBlog)],
        );

        // Simulates the deletion of a blog by a PHP without the extension.
        $this->executeStatements(
            'DROP TABLE ' . implode(', ', preg_grep('/app_shadow/', $retainedTables, PREG_GREP_INVERT)),
        );
        $mainSite = $this->environment->site->createAlias([
            'DB_NAME' => $this->site->database,
            'MULTISITE' => true,
            'SUBDOMAIN_INSTALL' => false,
            'DOMAIN_CURRENT_SITE' => '127.0.0.1',
            'PATH_CURRENT_SITE' => '/',
        ]);
        // Passing the PHP skips the priming, which would ignore this DB_NAME.
        [$finding] = $this->getDoctorFindings('shadow', $this->php, $mainSite);
        self::assertStringContainsString("wp_{$secondBlog}_app_shadowlog", $finding['message']);
        $this->assertCommandSucceeds(['rollback', '--all', '--yes'], site: $mainSite);
        self::assertSame([], $listBlogTables($secondBlog));
    }

    public static function provideRenamedTablePatterns(): iterable
    {
        yield 'every table' => ['/^/'];
        yield "WordPress's tables" => ['/^(?!wp_app_shadow)/'];
    }

    #[DataProvider('provideRenamedTablePatterns')]
    public function testRollingBackAllDropsOrphansOfAnEarlierPrefix(string $tablePattern): void
    {
        $this->changePrefixAfterMigration($tablePattern);
        self::assertSame('warning', $this->getDoctorFindings('triggers')[0]['level']);
        $account = $this->createAccount($this->site, 'SELECT, INSERT, UPDATE, DELETE, CREATE, DROP');
        $restrictedSite = $this->createSiteForAccount($account);
        self::setPrefix($restrictedSite, 'new_');
        self::assertSame(3, $this->runCommand(['rollback', '--all', '--yes'], site: $restrictedSite)[0]);

        $output = $this->assertCommandSucceeds(['rollback', '--all', '--yes'], $this->getStockPhp());
        self::assertStringContainsString('wp_app_shadow_posts_insert', $output);
        self::assertSame([], $this->listShadowObjects());
    }

    public function testMigrationUnderANewPrefixReplacesTheOldTriggers(): void
    {
        $this->changePrefixAfterMigration('/^/');

        $this->runMigration();
        self::assertSame([], preg_grep('/^new_/', $this->listShadowObjects(), PREG_GREP_INVERT));
        self::assertCount(1, $this->assertQueryMatchesStock(['meta_key' => 'color']));
    }

    public function testRollingBackAllPreservesOtherSitesAndThirdPartyObjects(): void
    {
        $this->site = $this->site->createCopy('neighbours');
        $this->runMigration('post');
        $this->executeStatements(
            "SET sql_mode = ''",
            'CREATE TABLE gone_app_shadow_settings (post_id INT)',
            'CREATE TRIGGER app_shadow_theirs AFTER INSERT ON wp_postmeta FOR EACH ROW DO 0',
        );
        foreach (preg_grep('/app_shadow/', $this->fetchColumn('SHOW TABLES'), PREG_GREP_INVERT) as $table) {
            $this->executeStatements(
                "CREATE TABLE two_$table LIKE $table",
                "INSERT INTO two_$table SELECT * FROM $table",
            );
        }
        $before = $this->listShadowObjects();
        $otherSite = $this->site->createAlias();
        self::setPrefix($otherSite, 'two_wp_');

        $this->assertCommandSucceeds(['migrate', '--type=post'], site: $otherSite);
        self::assertSame(
            "Rolled back post.\n",
            $this->assertCommandSucceeds(['rollback', '--all', '--yes'], site: $otherSite),
        );
        self::assertSame($before, $this->listShadowObjects());
    }

    public function testTablesCanMoveToAnotherDatabaseAfterARollback(): void
    {
        $this->runMigration('post');
        $this->executeStatements('CREATE DATABASE moved');
        $moveStatement = "RENAME TABLE wp_posts TO moved.wp_posts, moved.wp_posts TO {$this->site->database}.wp_posts";
        try {
            $this->executeStatements($moveStatement);
            self::fail('The server moved a table that has triggers');
        } catch (mysqli_sql_exception $exception) {
            self::assertSame(1435, $exception->getCode());
        }

        $this->assertCommandSucceeds(['rollback', '--all', '--yes']);
        $this->executeStatements($moveStatement);
    }

    private function changePrefixAfterMigration(string $tablePattern): void
    {
        $this->site = $this->site->createCopy('prefix' . bin2hex(random_bytes(4)));
        $this->createPost(['color' => 'red'], 'product');
        $this->runMigration();
        foreach (preg_grep($tablePattern, $this->fetchColumn('SHOW TABLES')) as $table) {
            $this->executeStatements("RENAME TABLE $table TO new_" . substr($table, strlen('wp_')));
        }
        self::setPrefix($this->site, 'new_');
    }

    private static function setPrefix(Site $site, string $prefix): void
    {
        $site->writeFile('wp-config.php', str_replace('"wp_"', "'$prefix'", Files::read("$site->path/wp-config.php")));
    }
}
