<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Package;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Command\CommandResult;
use Shadowmeta\Tests\Command\CommandTestCase;

/** Tests the files that `pecl install` installed: the extension, the command and the plugin. */
final class InstalledTest extends CommandTestCase
{
    private string $prefix;

    protected function setUp(): void
    {
        parent::setUp();
        $this->prefix = getenv('SHADOWMETA_INSTALLED') . '/prefix';
        $this->program = "$this->prefix/bin/shadowmeta";
    }

    public function testTheExtensionServesReadsAndQueriesAndDetectsWrites(): void
    {
        $this->disableSlowStatementAdmission();
        $id = $this->createCachedPost(['installed' => 'old']);
        $this->evaluateInRequest(fn () => update_post_meta($id, 'installed', 'new'));
        self::assertSame('new', $this->readMetaValue($id, 'installed'));
        $this->assertCached([$id]);

        $response = $this->runRequest(
            fn () => get_posts(['meta_key' => 'installed', 'meta_value' => 'new', 'fields' => 'ids']),
        );
        self::assertSame([[$id], 1], [$response->getValue(), $response->status['request']['queries']['memory']]);
    }

    public function testTheCommandRunsAndAllPartsHaveOneVersion(): void
    {
        $version = $this->runCommand(['status', '--format=json'])->decodeJson()['version'];
        self::assertSame("shadowmeta $version\n", $this->runProcess([$this->program, '--version'])->output);
        self::assertFileExists("$this->prefix/../shadowmeta-$version.tgz");
        $plugin = Files::read("$this->prefix/data/shadowmeta/wordpress/shadowmeta.php");
        self::assertStringContainsString("Version: $version\n", $plugin);
    }

    /** pecl clears the follower's execute bit. The test server has no binary log, which only the follower reports. */
    public function testTheCommandFindsAndStartsTheFollower(): void
    {
        $arguments = [$this->program, 'follow', "--path={$this->site->path}"];
        $followCommand = $this->php->buildCommandForBinary("$this->prefix/bin/php", ...$arguments);
        self::assertMatchesRegularExpression('/log.bin|binary log/i', $this->runProcess($followCommand, 78)->errors);
    }

    public function testPeclUpgradeDoesNotAffectARunningPool(): void
    {
        $module = "$this->prefix/extension/shadowmeta.so";
        // The default PHP of the tests loads a copy of the module, not the installed file.
        $settings = ['extension' => $module];
        $php = Php::createStock($this->environment->sandbox)->withIni($settings + $this->getPlainPhp()->ini);
        $pool = $this->startPool($php);
        $id = $this->createCachedPost(['upgraded' => 'no']);
        $read = fn (): array => [getmypid(), get_post_meta($id, 'upgraded', true)];
        [$workerPid] = $pool->runClosure($read)->getValue();

        // Overwriting a mapped file corrupts the mapping even with identical bytes, so recompilation is skipped.
        $make = $this->environment->sandbox->createFile('make', <<<SH
            mkdir -p modules && cp "$module" modules && cp "$this->prefix/bin/shadowmeta-follow" . &&
                exec make all_targets= --old-file=build-modules --old-file=all --old-file=shadowmeta-follow "$@"
            SH);
        $package = glob("$this->prefix/../shadowmeta-*.tgz")[0];
        $pecl = ['env', "MAKE=sh $make", "$this->prefix/bin/pecl"];
        $this->environment->sandbox->runCommand([...$pecl, 'upgrade', '--offline', '--force', $package]);

        self::assertServedFromCache($pool->runClosure($read), 1);
        $this->evaluateInRequest(fn () => update_post_meta($id, 'upgraded', 'yes'), $php);
        self::assertSame([$workerPid, 'yes'], $pool->runClosure($read)->getValue());
    }

    public function testTheSampleIniListsEverySettingWithItsDefault(): void
    {
        $sample = Files::read("$this->prefix/doc/shadowmeta/shadowmeta.ini");
        $sampleSettings = parse_ini_string(preg_replace('/^;(?=shadowmeta\.\w+ =)/m', '', $sample));
        $code = 'echo json_encode(array_map(fn ($value) => $value ?: "", ini_get_all("shadowmeta", false)));';
        $defaults = $this->runProcess(
            [PHP_BINARY, '-n', '-d', "extension={$this->environment->extension}", '-r', $code],
        );
        self::assertEquals(['extension' => 'shadowmeta'] + $defaults->decodeJson(), $sampleSettings);
    }

    public function testWpCliHasTheCommandsAndItsCacheFlushInvalidatesSharedMemory(): void
    {
        $this->site = $this->site->createAlias();
        symlink("$this->prefix/data/shadowmeta/wordpress", "{$this->site->path}/wp-content/plugins/shadowmeta");
        // `wp cache` is a separate package, so a stub command replaces it.
        $this->site->writeFile('wp-content/mu-plugins/load.php', <<<'PHP'
            <?php
            require WP_PLUGIN_DIR . '/shadowmeta/shadowmeta.php';
            defined('WP_CLI') && WP_CLI::add_command('cache flush', fn () => null);
            PHP);
        $id = $this->createPost(['a' => 'old'], 'page');

        $this->runWpCli(['shadow', 'warm', '--type=page']);
        $this->assertCached([$id]);
        self::assertSame(
            'memory',
            $this->runWpCli(['shadow', 'explain', 'meta_key=a', '--format=json'])->decodeJson()['tier'],
        );
        self::assertStringContainsString('an integer', $this->runWpCli(['shadow', 'warm', '--limit=few'], 2)->errors);

        // Only the flush may reveal the external write.
        $this->php = $this->makePhpWithSettings(['detect_outside_writes' => 0]);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'new' WHERE post_id = $id");
        self::assertSame('old', $this->readMetaValue($id, 'a'));
        $this->runWpCli(['cache', 'flush']);
        self::assertSame('new', $this->readMetaValue($id, 'a'));

        $dropIn = $this->runWpCli(['shadow', 'object-cache', 'enable', '--format=json'])->decodeJson()['path'];
        self::assertFileEquals(self::ROOT . '/plugin/drop-in/object-cache.php', $dropIn);
        $this->runWpCli(['shadow', 'object-cache', 'disable']);
        self::assertFileDoesNotExist($dropIn);
    }

    private function runWpCli(array $arguments, int $expectedStatus = 0): CommandResult
    {
        $bootScript = getenv('SHADOWMETA_WP_CLI') . '/php/boot-fs.php';
        $php = $this->php->withModules(...(is_file(PHP_EXTENSION_DIR . '/phar.so') ? ['phar'] : []));
        $command = $php->buildCommand($bootScript, '--allow-root', "--path={$this->site->path}", ...$arguments);
        return $this->runProcess($command, $expectedStatus);
    }
}
