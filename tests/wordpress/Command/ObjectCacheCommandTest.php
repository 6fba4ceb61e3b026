<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Plugin\ObjectCacheTestCase;

/** Tests `shadowmeta object-cache`, and the object cache in `status`, `doctor` and the Prometheus metrics. */
final class ObjectCacheCommandTest extends ObjectCacheTestCase
{
    private const OWNER_OPTION = 'shadowmeta_object_cache';

    public function testEnableInstallsAndUpdatesTheDropInAndDisableRemovesIt(): void
    {
        $this->useDedicatedSite();
        $this->disablePriming();
        $path = $this->getDropInPath();
        self::assertSame('absent', $this->runAction(['status'], 1)['drop_in']['state']);
        $this->insertOptions('wp_options', self::OWNER_OPTION, '_transient_current');

        $phpWithUmask = $this->php->withWrapper('sh', '-c', 'umask 077 && exec "$@"', 'sh');
        self::assertSame('installed', $this->runAction(['enable'], php: $phpWithUmask)['result']);
        $this->assertDropInIsCurrent();
        self::assertSame(0644, fileperms($path) & 0777);
        self::assertSame(['_transient_current'], $this->listFixtureOptions('wp_options'));

        $this->insertOptions('wp_options', self::OWNER_OPTION);
        $inode = fileinode($path);
        self::assertSame('unchanged', $this->runAction(['enable'])['result']);
        clearstatcache();
        self::assertSame($inode, fileinode($path));
        self::assertContains(self::OWNER_OPTION, $this->listFixtureOptions('wp_options'));

        $this->writeDropIn(self::buildOutdatedDropIn());
        self::assertSame(['result' => 'updated', 'path' => $path, 'backup' => null], $this->runAction(['enable']));
        $this->assertDropInIsCurrent();
        self::assertSame(['_transient_current'], $this->listFixtureOptions('wp_options'));

        $this->insertOptions('wp_options', self::OWNER_OPTION);
        $stockPhp = $this->getPhpWithoutExtension();
        self::assertSame('removed', $this->runAction(['disable'], php: $stockPhp)['result']);
        self::assertSame(['_transient_current'], $this->listFixtureOptions('wp_options'));
        self::assertSame('unchanged', $this->runAction(['disable'])['result']);
        self::assertStringContainsString('not loaded', $this->runFailingAction(['enable'], 3, $stockPhp));
        self::assertStringContainsString('Did you mean "enable"?', $this->runFailingAction(['enabel'], 2));
        self::assertStringContainsString('applies to enable', $this->runFailingAction(['disable', '--force'], 2));
        self::assertSame([], $this->listDropInFiles());
    }

    public function testABrokenDropInIsReplacedOnlyWithForceWhichDeletesTheNetworksTransients(): void
    {
        $this->disablePriming();
        $this->useNetwork();
        $this->writeDropIn(self::BROKEN_DROP_IN);
        $transients = ['_transient_fixture', '_transient_timeout_fixture', '_site_transient_fixture'];
        $this->insertOptions('wp_options', self::OWNER_OPTION, 'xtransient_fixture', ...$transients);
        $this->insertOptions('wp_2_options', ...$transients);
        $database = $this->getExternalConnection();
        $database->query("INSERT INTO wp_sitemeta (site_id, meta_key) VALUES (1, '_site_transient_fixture')");
        $database->query("INSERT INTO wp_blogs (site_id, domain, path) VALUES (1, 'network.test', '/no-tables/')");

        self::assertSame(
            ['state' => 'foreign', 'path' => $this->getDropInPath(), 'name' => 'Redis Object Cache'],
            $this->runAction(['status'], 1)['drop_in'],
        );
        foreach (['enable', 'disable'] as $action) {
            self::assertStringContainsString('drop-in, "Redis Object Cache"', $this->runFailingAction([$action]));
        }
        self::assertSame(self::BROKEN_DROP_IN, Files::read($this->getDropInPath()));
        self::assertCount(5, $this->listFixtureOptions('wp_options'));

        $change = $this->runAction(['enable', '--force']);
        $this->assertDropInIsCurrent();
        self::assertSame(['replaced', self::BROKEN_DROP_IN], [$change['result'], Files::read($change['backup'])]);
        self::assertStringEndsWith('.php', $change['backup']);
        self::assertSame([$change['backup'], $this->getDropInPath()], $this->listDropInFiles());
        self::assertSame(['xtransient_fixture'], $this->listFixtureOptions('wp_options'));
        self::assertSame([], $this->listFixtureOptions('wp_2_options'));
        self::assertSame(0, $database->query("SELECT 1 FROM wp_sitemeta WHERE meta_key LIKE '%transient%'")->num_rows);
    }

    public function testTheTargetOfASymbolicLinkIsNeverChanged(): void
    {
        $this->useDedicatedSite();
        $this->disablePriming();
        $target = "{$this->site->path}/wp-content/plugins/cache.php";
        symlink($target, $this->getDropInPath());
        self::assertStringContainsString("symbolic link to $target", $this->runFailingAction(['enable']));

        Files::write($target, self::BROKEN_DROP_IN);
        self::assertStringContainsString('Redis Object Cache', $this->runFailingAction(['disable']));
        foreach ([$this->php, $this->php->withIni(['disable_functions' => 'link,readlink,chmod'])] as $php) {
            self::assertSame($target, readlink($this->runAction(['enable', '--force'], php: $php)['backup']));
            self::assertSame(self::BROKEN_DROP_IN, Files::read($target));
            unlink($this->getDropInPath());
            symlink($target, $this->getDropInPath());
        }

        Files::write($target, self::buildOutdatedDropIn());
        self::assertSame('removed', $this->runAction(['disable'])['result']);
        self::assertSame(self::buildOutdatedDropIn(), Files::read($target));
    }

    public function testARejectedDeleteFailsTheCommand(): void
    {
        $this->useDedicatedSite();
        $this->disablePriming();
        $this->writeDropIn(self::BROKEN_DROP_IN);
        $this->insertOptions('wp_options', self::OWNER_OPTION, '_transient_fixture');
        $this->getExternalConnection()->query(
            "CREATE TRIGGER reject BEFORE DELETE ON wp_options FOR EACH ROW SIGNAL SQLSTATE '45000'",
        );

        self::assertStringContainsString('rejected a write', $this->runFailingAction(['enable', '--force']));
        self::assertSame([$this->getDropInPath()], $this->listDropInFiles());
        self::assertSame(self::BROKEN_DROP_IN, Files::read($this->getDropInPath()));

        unlink($this->getDropInPath());
        self::assertStringContainsString('`DELETE FROM wp_options WHERE', $this->runFailingAction(['enable']));
    }

    #[Group('root')]
    public function testAUserWhoCannotWriteTheDirectoryGetsTheReason(): void
    {
        $this->useDedicatedSite();
        $this->disablePriming();
        $errors = $this->runFailingAction(['enable', '--as=nobody'], 3, $this->getPlainPhp());
        self::assertMatchesRegularExpression('/nobody cannot write to .*wp-content: Permission denied/', $errors);

        $this->writeDropIn(self::buildOutdatedDropIn());
        $errors = $this->runFailingAction(['disable', '--as=nobody'], 3, $this->getPlainPhp());
        self::assertStringContainsString('nobody cannot delete', $errors);
    }

    public function testStatusAndMetricsShowTheWebServersGroupsEscapedAndBounded(): void
    {
        $this->useDedicatedSite();
        $this->runAction(['enable']);
        $this->waitUntilPersistent();
        $this->fillGroups();
        $this->evaluateInWebRequest(function (): void {
            for ($name = 'aa'; $name !== 'da'; $name++) {
                wp_cache_set('key', 1, $name);
                wp_cache_get('absent', $name);
            }
            array_map(fn (int $n) => wp_cache_get("absent$n", 'busy'), range(1, 50));
        });

        $status = $this->runAction(['status']);
        self::assertSame(['current', true], [$status['drop_in']['state'], $status['object_cache']['persistent']]);
        $groups = array_column($status['groups'], null, 'group');
        self::assertSame([1, 1], [$groups['prices']['hits'], $groups[self::UNSAFE_GROUP_LABEL]['entries']]);
        self::assertGreaterThan(5000, $groups['prices']['memory']);

        foreach ([['object-cache'], ['status']] as $arguments) {
            $output = $this->runCommand($arguments)->output;
            self::assertMatchesRegularExpression('/^Object cache +The object cache is persistent/m', $output);
            self::assertMatchesRegularExpression('/^busy +0 +50 .*^prices +1 +0 +100% +1 +[\d.]+ KB$/ms', $output);
            self::assertStringContainsString("\n" . self::UNSAFE_GROUP_LABEL . ' ', $output);
        }

        $metrics = $this->runCommand(['status', '--format=prometheus'])->output;
        $labels = "user=\"$status[user]\"";
        self::assertStringContainsString("shadowmeta_object_cache_persistent{{$labels}} 1\n", $metrics);
        $groupLabel = 'group="' . addcslashes(self::UNSAFE_GROUP_LABEL, '"\\') . '"';
        self::assertStringContainsString("shadowmeta_object_cache_group_entries{{$labels},$groupLabel} 1\n", $metrics);
        self::assertGreaterThan(78, count($groups));
        self::assertLessThanOrEqual(40, substr_count($metrics, "\nshadowmeta_object_cache_group_hits_total{"));
    }

    public function testDoctorWarnsOfAnOutdatedCopyAndGivesTheReasonForNoPersistence(): void
    {
        $this->useDedicatedSite();
        $this->writeDropIn(self::buildOutdatedDropIn());
        $this->waitUntilPersistent();
        self::assertMatchesRegularExpression(
            '/^ok: The object cache is persistent.*\nwarning: .* is outdated.*object-cache enable/',
            $this->runDoctorCheck(),
        );

        $disabledPhp = $this->makePhpWithSettings(['enabled' => 0]);
        self::assertStringStartsWith('warning: ', $this->runDoctorCheck(1, $disabledPhp));
        self::assertNull($this->runAction(['status'], 1, $this->getPhpWithoutExtension())['object_cache']);

        $this->suspendPersistence();
        self::assertSame('external_write', $this->runAction(['status'], 1)['object_cache']['reason']);
        $metrics = $this->runCommand(['status', '--format=prometheus'])->output;
        self::assertMatchesRegularExpression('/^shadowmeta_object_cache_reason\{.*"external_write"\} 1$/m', $metrics);
    }

    /** Runs `object-cache` with $arguments, and returns its decoded JSON. */
    private function runAction(array $arguments, int $expectedStatus = 0, ?Php $php = null): array
    {
        return $this->runCommand(['object-cache', '--format=json', ...$arguments], $expectedStatus, $php)->decodeJson();
    }

    /** Runs `object-cache` with $arguments, asserts that it prints no result, and returns its standard error. */
    private function runFailingAction(array $arguments, int $expectedStatus = 3, ?Php $php = null): string
    {
        $commandResult = $this->runCommand(['object-cache', ...$arguments], $expectedStatus, $php);
        self::assertSame('', $commandResult->output);
        return $commandResult->errors;
    }

    /** Returns doctor's findings about the object cache, one per line. */
    private function runDoctorCheck(int $expectedStatus = 0, ?Php $php = null): string
    {
        $findings = $this->runCommand(['doctor', '--skip-web', '--format=json'], $expectedStatus, $php)->decodeJson();
        return implode("\n", array_map(
            static fn (array $finding): string => "$finding[level]: $finding[message] $finding[advice]",
            array_filter($findings, static fn (array $finding): bool => $finding['check'] === 'object-cache'),
        ));
    }

    private function insertOptions(string $table, string ...$names): void
    {
        foreach ($names as $name) {
            $this->getExternalConnection()
                ->query("REPLACE INTO $table (option_name, option_value) VALUES ('$name', 'fixture')");
        }
    }

    /** @return list<string> the names of the rows that insertOptions() added to $table, and that still exist */
    private function listFixtureOptions(string $table): array
    {
        $rows = $this->getExternalConnection()->query("SELECT option_name FROM $table WHERE option_value = 'fixture'");
        return array_column($rows->fetch_all(), 0);
    }

    /** @return list<string> the drop-in, its backups and any temporary file */
    private function listDropInFiles(): array
    {
        return glob("{$this->site->path}/wp-content/object-cache*");
    }
}
