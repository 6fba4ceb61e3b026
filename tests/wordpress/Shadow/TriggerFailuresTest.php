<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Shadow;

use PHPUnit\Framework\Attributes\DataProvider;
use Shadowmeta\Sandbox\Site;

/** An operator's change to accounts or databases either does not break a site's writes, or is reported. */
final class TriggerFailuresTest extends ShadowTestCase
{
    private const RED_QUERY = ['meta_key' => 'color', 'meta_value' => 'red'];

    public static function provideRepairCommands(): iterable
    {
        yield 'migrate' => [['migrate', '--type=product']];
        yield 'verify' => [['verify', '--repair']];
    }

    #[DataProvider('provideRepairCommands')]
    public function testRenamedAccountIsReportedAndRepairedWithoutARebuild(array $repairCommand): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $account = $this->createAccount($this->site);
        $accountSite = $this->createSiteForAccount($account);
        $this->assertCommandSucceeds(['migrate', '--type=product,page'], site: $accountSite);
        $this->executeStatements(
            "RENAME USER '$account'@'%' TO '{$account}new'@'%'",
            'UPDATE wp_app_shadow SET migrated_to = 99',
        );
        $accountSite->writeConfig(['DB_USER' => "{$account}new", 'DB_PASSWORD' => $account]);
        $this->assertTriggerFailureIsReported($accountSite);

        $this->assertCommandSucceeds($repairCommand, site: $accountSite);
        $this->assertPostsCanBeSaved($accountSite, $id);
        self::assertSame(
            ['99', '99'],
            $this->fetchColumn("SELECT migrated_to FROM wp_app_shadow WHERE state = 'ready'"),
        );
        $this->discardCachedProbes();
        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));
        $this->assertVerified();
    }

    public function testStagingCopyWhereTheDefinerHasNoPrivilegesIsReportedAndRepaired(): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $productionAccount = $this->createAccount($this->site);
        $this->assertCommandSucceeds(
            ['migrate', '--type=product'],
            site: $this->createSiteForAccount($productionAccount),
        );
        $dump = $this->site->server->dumpDatabase($this->site->database);
        $this->site = $this->site->createCopy('staging');
        $this->site->server->loadSqlFile('staging', $dump);
        $account = $this->createAccount($this->site);
        $staging = $this->createSiteForAccount($account);
        $this->assertTriggerFailureIsReported($staging);
        self::assertSame('problem', $this->getDoctorFindings('triggers', $this->getStockPhp(), $staging)[0]['level']);
        $code = sprintf(
            'require %s; '
                . 'echo json_encode(Shadowmeta\Plugin\SiteHealth::addTest([])["direct"]["shadowmeta"]["test"]());',
            var_export(realpath(__DIR__ . '/../../../plugin/autoload.php'), true),
        );
        foreach ([$this->php, $this->getStockPhp()] as $php) {
            $health = $staging->evaluateCode($php, $code);
            self::assertSame('critical', json_decode($health, true)['status']);
            self::assertStringContainsString('Posts cannot be saved', $health);
        }

        $this->assertCommandSucceeds(['verify', '--repair'], site: $staging);
        $this->assertPostsCanBeSaved($staging, $id);
        $this->discardCachedProbes();
        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));
    }

    public static function provideAdvicePatterns(): iterable
    {
        yield 'grant' => ['/GRANT [^;]+;/'];
        yield 'drop' => ['/(USE|DROP TRIGGER) [^;]+;/'];
    }

    #[DataProvider('provideAdvicePatterns')]
    public function testWithoutTheTriggerPrivilegeCommandsFailAndTheAdviceRestoresWrites(string $pattern): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $account = $this->createAccount($this->site);
        $accountSite = $this->createSiteForAccount($account);
        $this->assertCommandSucceeds(['migrate', '--type=product'], site: $accountSite);
        $this->executeStatements("REVOKE TRIGGER ON `{$this->site->database}`.* FROM '$account'@'%'");
        $advice = $this->assertTriggerFailureIsReported($accountSite);

        $before = $this->listShadowObjects();
        foreach (['migrate --type=product', 'verify --repair', 'rollback --all --yes'] as $command) {
            [$status, , $errors] = $this->runCommand(explode(' ', $command), site: $accountSite);
            self::assertSame(3, $status, $command);
            self::assertMatchesRegularExpression($pattern, $errors);
        }
        self::assertSame($before, $this->listShadowObjects());

        preg_match_all($pattern, $advice, $statements);
        $this->executeStatements(...$statements[0]);
        $this->assertPostsCanBeSaved($accountSite, $id);
        $this->assertCommandSucceeds(['rollback', '--all', '--yes'], site: $accountSite);
        self::assertSame([], $this->listShadowObjects());
    }

    public function testAlteredLogIsReportedAndRepaired(): void
    {
        $id = $this->createPost(['color' => 'blue'], 'product');
        $this->runMigration();
        $this->executeStatements('ALTER TABLE wp_app_shadowlog CHANGE post_id object_id BIGINT UNSIGNED NOT NULL');
        $this->assertTriggerFailureIsReported($this->site);

        $this->runMigration();
        $this->assertPostsCanBeSaved($this->site, $id);
        self::assertSame([$id], $this->assertQueryMatchesStock(self::RED_QUERY));
    }

    public function testWorkingTriggersOfAnotherAccountAreNotReportedAndTheCheckWritesNoRows(): void
    {
        $this->createPost(['color' => 'blue'], 'product');
        $this->runMigration();
        $readChecksums = fn (): array
            => $this->getExternalConnection()->query(
                'CHECKSUM TABLE wp_posts, wp_postmeta, wp_app_shadowlog',
            )->fetch_all();
        $before = $readChecksums();

        foreach (['ALL', 'SELECT, TRIGGER'] as $privileges) {
            $account = $this->createAccount($this->site, $privileges);
            $site = $this->createSiteForAccount($account);
            self::assertSame([], $this->getDoctorFindings('triggers', site: $site), $privileges);
        }
        self::assertSame($before, $readChecksums());
    }

    public static function provideImports(): iterable
    {
        $meta = "INSERT INTO wp_postmeta (post_id, meta_key, meta_value)
            VALUES (%1\$d, 'color', 'red'), (%1\$d, 'brand', '')";
        yield 'into an empty table' => [[], $meta];
        yield 'an insert' => [['size' => 'm'], $meta];
        yield 'an update' => [['color' => 'blue'], "UPDATE wp_postmeta SET meta_value = 'red' WHERE meta_id = %2\$d"];
    }

    #[DataProvider('provideImports')]
    public function testOpenImportTransactionBlocksNoOtherWrite(array $meta, string $statement): void
    {
        $id = $this->createPost($meta, 'product');
        $metaId = (int) $this->fetchColumn('SELECT MAX(meta_id) FROM wp_postmeta')[0];
        $this->runMigration();
        // The server treats the log as empty only if it has no delete-marked rows either.
        $this->executeStatements('TRUNCATE wp_app_shadowlog', 'SET innodb_lock_wait_timeout = 1');
        $import = $this->site->connect();
        $import->query('SET autocommit = 0, unique_checks = 0, foreign_key_checks = 0');
        $import->query(sprintf($statement, $id, $metaId));

        $otherId = $this->createPost([], 'product');
        $import->commit();

        self::assertSame(
            ["$id", "$otherId"],
            $this->fetchColumn('SELECT DISTINCT post_id FROM wp_app_shadowlog ORDER BY 1'),
        );
        self::assertSame(["$id"], $this->fetchColumn("SELECT post_id FROM wp_postmeta WHERE meta_value = 'red'"));
    }

    /**
     * Asserts that writes on $site fail, and that doctor, status and verify report the failure.
     * @return string the doctor's advice
     */
    private function assertTriggerFailureIsReported(Site $site): string
    {
        self::assertSame('false', $site->evaluateCode($this->getStockPhp(), '$wpdb->suppress_errors();
            var_export(add_post_meta(1, "note", "lost"));'));
        [$finding] = $this->getDoctorFindings('triggers', site: $site);
        self::assertSame('problem', $finding['level']);
        self::assertStringContainsString('Posts cannot be saved', $finding['message']);
        self::assertSame(6, substr_count($finding['advice'], 'DROP TRIGGER'));
        $status = $this->runCommand(['status'], site: $site)[1];
        self::assertStringContainsString("broken: $finding[message] $finding[advice]", $status);
        self::assertSame(1, $this->runCommand(['verify'], site: $site)[0]);

        return $finding['advice'];
    }

    private function assertPostsCanBeSaved(Site $site, int $id): void
    {
        self::assertSame('[true,true]', $site->evaluateCode($this->getStockPhp(), "echo json_encode([
            update_post_meta($id, 'color', 'red'), wp_insert_post(['post_title' => 'New']) > 0]);"));
        self::assertSame([], $this->getDoctorFindings('triggers', site: $site));
    }
}
