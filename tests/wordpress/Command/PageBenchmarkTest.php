<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Command;

/** Tests `shadowmeta benchmark` on complete pages. */
final class PageBenchmarkTest extends CommandTestCase
{
    /** A theme that renders quickly, and attempts every side effect that a benchmark must prevent. */
    private const THEME = <<<'PHP'
        <?php
        add_action('template_redirect', function (): void {
            global $wpdb;
            if (isset($_GET['gone'])) {
                wp_redirect('/');
                exit;
            }
            while (have_posts()) {
                the_post();
                echo get_the_title(), get_post_meta(get_the_ID(), 'views', true);
            }
            echo isset($_GET['random']) ? random_int(0, PHP_INT_MAX) : '';
            echo isset($_GET['side']) ? ini_get('shadowmeta.enabled') : '';
            if (isset($_GET['write'])) {
                update_post_meta(1, 'views', uniqid());
                $wpdb->query('/* tidy */ DELETE FROM wp_comments');
                mysqli_query($wpdb->dbh, 'DELETE FROM wp_terms');
                $mailed = wp_mail('someone@example.invalid', 'Hello', 'Hello');
                $called = wp_remote_get(home_url());
                $secret = str_contains(json_encode($_SERVER), 'HTTP_X_SHADOWMETA_SECRET');
                file_put_contents(__DIR__ . '/seen', json_encode([$mailed, $called->get_error_code(), $secret]));
            }
            exit;
        }, 0);
        PHP;

    protected function setUp(): void
    {
        parent::setUp();
        $this->php = $this->getPlainPhp()->withOpcache();
    }

    public function testFindsTypicalPagesAndCountsTheStatementsSentToTheServer(): void
    {
        $this->createBenchmarkSite();
        $this->getExternalConnection()->query('DELETE FROM wp_postmeta');
        $this->getExternalConnection()->query('TRUNCATE mysql.general_log');
        $this->getExternalConnection()->query("SET GLOBAL general_log = 'ON'");
        try {
            $commandResult = $this->runCommand(['benchmark', '--rounds=1', '--format=json']);
        } finally {
            $this->getExternalConnection()->query("SET GLOBAL general_log = 'OFF'");
        }

        $pages = array_column($commandResult->decodeJson()['pages'], null, 'page');
        self::assertSame(['/', '/?cat=1', '/?p=1', '/?s=Hello'], array_keys($pages));
        self::assertStringContainsString('Meta is skipped', $commandResult->errors);
        $loggedCounts = array_column($this->getExternalConnection()->query(
            "SELECT COUNT(*) - 2 FROM mysql.general_log WHERE command_type IN ('Query', 'Init DB') GROUP BY thread_id
            HAVING SUM(argument = 'SET SESSION TRANSACTION READ ONLY') = 1",
        )->fetch_all(), 0);
        $this->getExternalConnection()->query('TRUNCATE mysql.general_log');
        foreach ($pages as $page) {
            self::assertTrue($page['same_page']);
            self::assertLessThan($page['statements_off'], $page['statements_on']);
            self::assertContainsEquals($page['statements_off'], $loggedCounts);
            self::assertContainsEquals($page['statements_on'], $loggedCounts);
        }
        self::assertSame(0, array_sum($this->runCommand(['status', '--format=json'])->decodeJson()['statements']));
        self::assertSame([], $this->listServerProcesses());
    }

    public function testPagesWriteNothingAndTheirDifferencesAreReported(): void
    {
        $this->createBenchmarkSite();
        $tables = implode(',', array_column($this->getExternalConnection()->query('SHOW TABLES')->fetch_all(), 0));
        $before = $this->getExternalConnection()->query("CHECKSUM TABLE $tables")->fetch_all();

        $pages = ['--page=/?write', '--page=/?random', "--page=http://localhost/?side=a b\r\nc#top"];
        $table = $this->runCommand(['benchmark', '--only=pages', '--rounds=1', ...$pages])->output;

        self::assertSame($before, $this->getExternalConnection()->query("CHECKSUM TABLE $tables")->fetch_all());
        self::assertStringEqualsFile("{$this->site->path}/wp-content/mu-plugins/seen", '[false,"shadowmeta",false]');
        self::assertMatchesRegularExpression(
            '~^/\?write .* yes\n/\?random .* varies\n/\?side=a%20b%0D%0Ac .* no\n\nWrites .*: 2\.\n(?s:.*)tied~m',
            $table,
        );

        $failedResult = $this->runCommand(['benchmark', '--only=pages', '--page=/?gone'], 3);
        self::assertStringContainsString('/?gone returned status 302, with the extension off', $failedResult->errors);
    }

    public function testTheWebServerRejectsOtherClientsAndExitsWithTheCommand(): void
    {
        $this->useDedicatedSite();
        $portFile = "{$this->site->path}/port";
        $this->site->writeFile('wp-content/mu-plugins/port.php', sprintf(<<<'PHP'
            <?php
            if (PHP_SAPI === 'cli-server') {
                preg_match('/^ *\d+: 0100007F:(\w+) \S+ 0A .* (?:' . implode('|', array_map(
                    fn ($fd) => (int) substr((string) @readlink($fd), 8) ?: 'none',
                    glob('/proc/self/fd/*'),
                )) . ') /m', file_get_contents('/proc/net/tcp'), $own);
                file_put_contents(%1$s . '.new', hexdec($own[1]));
                rename(%1$s . '.new', %1$s);
            }
            PHP, var_export($portFile, true)));
        $arguments = ['benchmark', '--only=pages', '--page=/', '--rounds=100', "--path={$this->site->path}"];
        $command = $this->environment->sandbox->startProcess($this->php->buildCommand($this->program, ...$arguments));
        $command->waitUntilReady(static fn (): bool => is_file($portFile));

        $unauthenticatedContext = stream_context_create(['http' => ['ignore_errors' => true]]);
        $stream = fopen(
            'http://127.0.0.1:' . file_get_contents($portFile) . '/license.txt',
            'r',
            false,
            $unauthenticatedContext,
        );
        self::assertStringContainsString(' 403 ', stream_get_meta_data($stream)['wrapper_data'][0]);
        self::assertSame('', stream_get_contents($stream));

        self::assertNotSame([], $this->listServerProcesses());
        $command->sendSignal(9);
        self::waitUntil(fn (): bool => $this->listServerProcesses() === [], 'the servers have ended');
    }

    public function testInvalidOptionsAndDisabledFunctionsAreReported(): void
    {
        foreach (['shop/', 'http://elsewhere.invalid/', '//elsewhere.invalid/'] as $page) {
            $failedResult = $this->runCommand(['benchmark', "--page=$page"], 2);
            self::assertStringContainsString('--page must be', $failedResult->errors);
        }
        $unusedOptionResult = $this->runCommand(['benchmark', '--only=meta', '--page=/'], 2);
        self::assertStringContainsString('--page has no effect', $unusedOptionResult->errors);

        $this->createPost(['a' => '1']);
        $this->createPost(['a' => '2']);
        $restrictedPhp = $this->php->withIni(['disable_functions' => 'proc_open']);
        self::assertStringContainsString(
            'has disabled proc_open',
            $this->runCommand(['benchmark'], 3, $restrictedPhp)->errors,
        );
    }

    private function createBenchmarkSite(): void
    {
        $this->useDedicatedSite();
        $this->site->writeFile('wp-content/mu-plugins/theme.php', self::THEME);
        // WordPress writes a few options the first time that it is loaded.
        $this->runCommand(['status']);
    }

    /** @return list<string> the command lines of the processes that serve this test's site */
    private function listServerProcesses(): array
    {
        $lines = array_map(fn (string $file) => (string) @file_get_contents($file), glob('/proc/[0-9]*/cmdline'));
        return array_values(preg_grep('~\x00-t\x00' . preg_quote($this->site->path, '~') . '/?\x00~', $lines));
    }
}
