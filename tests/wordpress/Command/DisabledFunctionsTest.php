<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Tests\Plugin\PluginTestCase;

/** Tests the command and the plugin with every function disabled that hosting providers are known to disable. */
final class DisabledFunctionsTest extends PluginTestCase
{
    private const FUNCTIONS = 'chgrp chmod chown chroot curl_exec curl_multi_exec disk_free_space disk_total_space '
        . 'diskfreespace dl escapeshellarg escapeshellcmd exec fileowner fpassthru fsockopen get_cfg_var '
        . 'get_current_user getcwd getenv gethostname getmygid getmypid getmyuid getrusage highlight_file ini_get_all '
        . 'ini_restore link lstat opcache_get_status parse_ini_file parse_ini_string passthru pclose pfsockopen '
        . 'php_ini_loaded_file php_ini_scanned_files php_uname phpinfo popen proc_close proc_get_status proc_nice '
        . 'proc_open proc_terminate putenv readlink set_time_limit shell_exec show_source symlink sys_getloadavg '
        . 'syslog system tmpfile umask';

    protected function setUp(): void
    {
        parent::setUp();
        $functions = explode(' ', self::FUNCTIONS);
        array_push($functions, ...get_extension_funcs('posix'), ...get_extension_funcs('pcntl'));
        $this->php = $this->getPlainPhp()->withIni(['disable_functions' => implode(',', $functions)]);
    }

    public function testEachCommandSucceedsOrNamesTheDisabledFunction(): void
    {
        $this->useDedicatedSite();
        $this->createPost(['colour' => 'red'], 'page');
        $supportedCommands = [
            ['status'],
            ['warm'],
            ['explain', 'meta_key=a'],
            ['migrate', '--type=page'],
            ['verify'],
            ['flush'],
        ];
        foreach ([...$supportedCommands, ['rollback', '--all']] as $arguments) {
            $this->runCommand([...$arguments, '--yes']);
        }
        $checks = array_column($this->runCommand(['doctor', '--format=json'])->decodeJson(), 'check');
        self::assertSame([], array_diff(['extension', 'web', 'ini', 'folder', 'memory', 'queries'], $checks));
        self::assertNotContains('php', $checks, 'A check was aborted');

        self::assertStringContainsString('proc_open()', $errors = $this->runCommand(['benchmark'], 3)->errors);
        self::assertStringNotContainsString('undefined function', $errors);
        $followResult = $this->runCommand(['follow', '--program=' . PHP_BINARY], 3);
        self::assertStringContainsString('needs pcntl_exec() or proc_open()', $followResult->errors);
    }

    public function testSiteHealthAndTheAdminPagesRoutesWork(): void
    {
        $this->useDedicatedSite();
        $this->activatePlugin();
        $health = 'apply_filters("site_status_tests", [])["direct"]["shadowmeta"]["test"]()';
        $restrictedPhp = $this->php->withIni(
            ['open_basedir' => $this->environment->sandbox->root . ':' . realpath(self::ROOT)],
        );
        foreach ([$this->php, $restrictedPhp] as $php) {
            $result = $this->evaluateAsAdministrator($php, $health);
            self::assertNotSame('critical', $result['status'], $result['description']);
            self::assertStringNotContainsString('aborted', $result['description']);
        }

        $routes = 'array_map(fn ($route) => rest_do_request(new WP_REST_Request(...$route))->status, ['
            . '["GET", "/shadowmeta/v1/status"], ["GET", "/shadowmeta/v1/types"], '
            . '["POST", "/shadowmeta/v1/flush"], ["POST", "/shadowmeta/v1/verify"]])';
        self::assertSame([200, 200, 200, 200], $this->evaluateAsAdministrator($this->php, $routes));
    }

    private function evaluateAsAdministrator(Php $php, string $expression): array
    {
        $output = $this->site->evaluateCode($php, "wp_set_current_user(1); echo json_encode($expression);");
        return json_decode($output, true, flags: JSON_THROW_ON_ERROR);
    }
}
