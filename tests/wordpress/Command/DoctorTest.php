<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Doctor\ShmDirectoryCheck;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\UnknownWordPress;

final class DoctorTest extends CommandTestCase
{
    public function testAValidConfigurationPasses(): void
    {
        $levels = array_column(
            $this->runCommand(['doctor', '--skip-web', '--format=json'])->decodeJson(),
            'level',
            'check',
        );
        // Whether the test's directory is on tmpfs depends on the machine.
        unset($levels['folder']);
        $expectedFailures = self::hasNativeFunctions() ? [] : ['wordpress' => 'warning'];
        self::assertSame($expectedFailures, array_diff($levels, ['ok']));
        $checks = ['extension', 'freshness', 'ini', 'memory', 'writers', 'results', 'queries'];
        self::assertSame([], array_diff($checks, array_keys($levels)));
    }

    public function testAMissingExtensionOrDirectoryFailsTheCheck(): void
    {
        self::assertStringContainsString('extension=shadowmeta', $this->runDoctor(1, $this->getPhpWithoutExtension()));
        $phpWithMissingPath = $this->makePhpWithSettings(['shm_path' => "$this->shmPath/missing"]);
        self::assertStringContainsString('Create the directory', $this->runDoctor(1, $phpWithMissingPath));
    }

    public function testReportsAnUnknownPostType(): void
    {
        $checkTypes = fn (string $types, int $expectedStatus): string =>
            $this->runDoctor($expectedStatus, $this->makePhpWithSettings(['post_types' => $types]));
        self::assertMatchesRegularExpression(
            '/^problem: .* type "pages"\. Did you mean "page"/m',
            $checkTypes('pages', 1),
        );
        self::assertStringContainsString('warning: There is no post type "prodcut".', $checkTypes('post, prodcut', 0));

        $this->createPost(type: 'unregistered');
        foreach (['Post, unregistered', 'any', '"none"'] as $types) {
            self::assertStringNotContainsString('post_types', $checkTypes($types, 0));
        }
    }

    public function testComparesTheIniFilesOfEachSapi(): void
    {
        $etc = $this->environment->sandbox->createDirectory('etc');
        $ini = "extension=shadowmeta\nextension=gd\nshadowmeta.shm_path=$this->shmPath/\nshadowmeta.shm_size=16m\n";
        $files = [
            '8.2/cli/php.ini' => '',
            '8.2/fpm/php.ini' => '',
            '8.2/fpm/conf.d/20-shadowmeta.ini' => $ini,
            '8.2/fpm/pool.d/www.conf' => "[www]\nphp_admin_value[shadowmeta.shm_path] = /run/apart\n",
            '8.2/apache2/php.ini' => ";extension=shadowmeta\n",
            '8.3/cli/php.ini' => $ini,
            '8.3/fpm/php.ini' => "$ini\nshadowmeta.shm_size=1G\n",
        ];
        foreach ($files as $name => $text) {
            Files::write("$etc/$name", $text);
        }
        $command = $this->php->buildCommand($this->program, 'doctor', '--format=json', "--path={$this->site->path}");
        array_splice($command, array_search('-n', $command, true), 1, ['-c', "$etc/8.2/cli/php.ini"]);

        $report = self::formatFailedChecks($this->runProcess(['env', 'PHP_INI_SCAN_DIR=', ...$command], 1));
        self::assertStringContainsString("problem: $etc/8.2/fpm has shm_path=/run/apart", $report);
        self::assertStringContainsString("warning: $etc/8.2/apache2 does not load", $report);
        self::assertStringContainsString("warning: $etc/8.3/fpm has shm_size=1G", $report);
        self::assertStringNotContainsString("$etc/8.3/cli", $report);
    }

    #[Group('root')]
    public function testDetectsDockersDefaultShmSizeAndAPrivateMount(): void
    {
        $script = 'mount -t tmpfs -o size=64m tmpfs "$1" && shift && exec "$@"';
        $namespaceCommand = ['unshare', '--mount', 'sh', '-c', $script, 'sh', $this->shmPath];
        $report = $this->runDoctor(
            1,
            $this->makePhpWithSettings(['shm_size' => '128M'])->withWrapper(...$namespaceCommand),
        );
        self::assertMatchesRegularExpression("/Docker's default.*--shm-size=256m, or set .*shm_size=auto/", $report);
        self::assertMatchesRegularExpression('/php-fpm.* of its own.*PrivateTmp/', $report);
    }

    public function testDetectsThatLogindRemovesALoginUsersFiles(): void
    {
        require_once self::ROOT . '/plugin/autoload.php';
        $root = $this->environment->sandbox->createDirectory('root');
        $countFindings = static fn (string $directory, int $user): int =>
            iterator_count((new ShmDirectoryCheck($root))->checkRemoveIpc($directory, [$user]));
        self::assertSame(0, $countFindings('/dev/shm', 1000), 'without systemd');

        mkdir("$root/run/systemd/system", recursive: true);
        Files::write("$root/etc/systemd/logind.conf", "[Login]\n#RemoveIPC=no\n");
        self::assertSame(
            [1, 0, 0],
            [$countFindings('/dev/shm', 1000), $countFindings('/dev/shm', 33), $countFindings('/run/own', 1000)],
        );
        Files::write("$root/etc/systemd/logind.conf.d/keep.conf", "[Login]\nRemoveIPC=no\n");
        self::assertSame(0, $countFindings('/dev/shm', 1000));
    }

    public function testRecommendsASizeWhenEntriesAreEvicted(): void
    {
        $smallSegmentPhp = $this->makePhpWithSettings(['shm_size' => '1M']);
        $this->readAllMeta(
            array_map(fn (): int => $this->createPost(['text' => str_repeat('x', 8000)]), range(1, 250)),
            $smallSegmentPhp,
        );
        self::assertMatchesRegularExpression('/evicted from 1 MB.*shm_size=2M/', $this->runDoctor(0, $smallSegmentPhp));
        $this->runCommand(['doctor', '--skip-web', '--strict'], 1, $smallSegmentPhp);
    }

    public function testListsTriggersRoutinesAndViewsThatWriteMeta(): void
    {
        $this->useDedicatedSite();
        array_map($this->getExternalConnection()->query(...), [
            'CREATE TABLE log (id INT)',
            "CREATE TRIGGER writing AFTER INSERT ON log FOR EACH ROW UPDATE `wp_postmeta` SET meta_value = ''",
            'CREATE TRIGGER reading AFTER INSERT ON wp_users FOR EACH ROW INSERT INTO log SELECT ID FROM wp_posts',
            'CREATE VIEW prices AS SELECT post_id, meta_value FROM wp_postmeta',
            'CREATE VIEW totals AS SELECT COUNT(*) AS n FROM wp_postmeta',
            'CREATE FUNCTION tidy() RETURNS INT DETERMINISTIC BEGIN DELETE FROM wp_usermeta; RETURN 1; END',
        ]);
        $writers = ': trigger writing, routine tidy, updatable view prices.';
        $phpWithoutDetection = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        self::assertStringContainsString(
            "$writers Such a change may go undetected",
            $this->runDoctor(0, $phpWithoutDetection),
        );
        self::assertStringContainsString("$writers The tables that they write may go", $this->runDoctor());
    }

    public function testReportsIndirectWritersThatAFollowerCannotDetect(): void
    {
        $this->useDedicatedSite();
        array_map($this->getExternalConnection()->query(...), [
            "CREATE TRIGGER writing AFTER INSERT ON wp_users FOR EACH ROW UPDATE wp_postmeta SET meta_value = ''",
            'ALTER TABLE wp_postmeta ADD CONSTRAINT owner FOREIGN KEY (post_id) REFERENCES wp_posts (ID)'
                . ' ON DELETE CASCADE',
        ]);
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        $runCheck = static function (string $format) use ($autoload): string {
            require_once $autoload;
            $GLOBALS['wpdb']->query("SET SESSION binlog_format = '$format'");
            $check = new \Shadowmeta\Doctor\IndirectWriterCheck();
            return json_encode([...$check->runCheck(['follower' => ['state' => 'current']])]);
        };
        $getFindings = fn (string $format): string => $this->startWorker()->evaluate($runCheck, $format);
        self::assertMatchesRegularExpression('/"warning"[^}]*: trigger writing\.[^}]*=ROW/', $getFindings('MIXED'));
        self::assertMatchesRegularExpression(
            '/^[^}]*"warning"[^}]*: foreign key owner\.[^}]*}]$/',
            $getFindings('ROW'),
        );
        $this->getExternalConnection()->query('ALTER TABLE wp_postmeta DROP FOREIGN KEY owner');
        self::assertMatchesRegularExpression('/^[^}]*"ok"[^}]*: trigger writing\./', $getFindings('ROW'));
    }

    public function testListsTheUnhookedFunctionsOfAnUnknownWordPress(): void
    {
        $this->site = $this->site->createAlias();
        if (self::hasNativeFunctions()) {
            UnknownWordPress::editFunction($this->site, 'metadata_exists');
            $expected = '/^warning: .* run unchanged: metadata_exists\. Calls to them take as long/m';
            self::assertMatchesRegularExpression($expected, $this->runDoctor());
        }

        UnknownWordPress::editAllFunctions($this->site);
        $functions = implode(', ', array_keys(UnknownWordPress::FILES_BY_FUNCTION));
        $expected = "/^warning: .*: $functions\. Reading meta is slower.* option .* object cache .*Upgrade/m";
        self::assertMatchesRegularExpression($expected, $this->runDoctor());
        self::assertMatchesRegularExpression('/^State +active$/m', $this->runCommand(['status'])->output);
    }

    public function testReportsACollationThatTheIndexDoesNotSupport(): void
    {
        $this->useDedicatedSite();
        $this->getExternalConnection()->query(
            'ALTER TABLE wp_postmeta CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_czech_ci',
        );
        self::assertStringContainsString('utf8mb4_czech_ci', $this->runDoctor());
    }

    public function testDistinguishesValidShadowTablesFromDamagedOnes(): void
    {
        $this->useDedicatedSite();
        $this->runCommand(['migrate', '--type=page', '--yes']);
        $report = $this->runCommand(['doctor'])->output;
        self::assertMatchesRegularExpression('/^ok +writers.*^ok +shadow .*of page are ready/ms', $report);
        self::assertStringContainsString('page (ready)', $this->runCommand(['status'])->output);
        $this->getExternalConnection()->query('DROP TABLE wp_app_shadow_page_lookup');
        self::assertStringContainsString('shadow tables of page are not used', $this->runDoctor());
    }

    private function runDoctor(int $expectedStatus = 0, ?Php $php = null): string
    {
        return self::formatFailedChecks(
            $this->runCommand(['doctor', '--skip-web', '--format=json'], $expectedStatus, $php),
        );
    }

    private static function formatFailedChecks(CommandResult $commandResult): string
    {
        $failures = array_filter(
            $commandResult->decodeJson(),
            static fn (array $finding): bool => $finding['level'] !== 'ok',
        );
        return implode(
            "\n",
            array_map(static fn (array $failure) => "$failure[level]: $failure[message] $failure[advice]", $failures),
        );
    }
}
