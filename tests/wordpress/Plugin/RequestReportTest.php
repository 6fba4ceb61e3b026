<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\WebServer;
use Shadowmeta\Tests\Support\TestEnvironment;

/** Tests the per-request report and who may see it: Server-Timing, the admin bar and the panel's HTML. */
final class RequestReportTest extends PluginTestCase
{
    /** A page whose reads follow more output than a typical output buffer holds. */
    private const PAGE = <<<'PHP'
        <?php
        require $_SERVER['DOCUMENT_ROOT'] . '/wp-load.php';
        header('Server-Timing: own;dur=1');
        header_register_callback(fn () => header('X-Callback: kept'));
        echo str_repeat(' ', isset($_GET['empty']) ? 0 : 100_000);
        foreach ([1, 2, 3] as $n) {
            $wpdb->get_var('SELECT user_login FROM wp_users WHERE ID = 1');
            $wpdb->get_var("SELECT NOW(), '<b>&lt;$n' FROM wp_users");
        }
        get_post_meta(1);
        if (isset($_GET['bar'])) {
            _wp_admin_bar_init();
            wp_admin_bar_render();
            echo '<p>', count(shadowmeta_trace()), ' traced</p>';
        }
        if (isset($_GET['panel'])) {
            echo (new Shadowmeta\Plugin\RequestPanel(new Shadowmeta\Plugin\RequestReport()))->renderHtml();
        }
        if (isset($_GET['counts'])) {
            echo json_encode(shadowmeta_status()['request']);
        }
        PHP;

    private const WRAPPER = <<<'PHP'
        <?php
        $wpdb = new class (DB_USER, DB_PASSWORD, DB_NAME, DB_HOST) extends wpdb {
            public function query($query)
            {
                return parent::query($query);
            }
        };
        PHP;

    private const LOG_IN = <<<'PHP'
        <?php
        require 'wp-load.php';
        $role = $_GET['role'];
        $id = wp_insert_user(['user_login' => $role, 'user_pass' => wp_generate_password(), 'role' => $role]);
        echo LOGGED_IN_COOKIE, '=', rawurlencode(wp_generate_auth_cookie($id, time() + 3600, 'logged_in'));
        PHP;

    private ?WebServer $webServer = null;

    protected function tearDown(): void
    {
        $this->webServer?->stop();
        parent::tearDown();
    }

    public function testServerTimingCoversTheEntireRequestInDirectoriesThatEnableIt(): void
    {
        // The counts are exact, so no statement may be admitted to the index by chance.
        $this->startWebServer($this->getPlainPhp()->withIni(TestEnvironment::NO_ADMISSION_INI));
        $this->site->writeFile('timed/page.php', self::PAGE);
        $this->site->writeFile('timed/other.php', '<?php echo "not WordPress";');
        $this->site->writeFile('timed/.user.ini', "shadowmeta.server_timing = On\n");
        $getTimingHeaders = static fn (array $headers): array
            => array_values(preg_grep('/^Server-Timing:/i', $headers));

        $this->fetchPage('/timed/page.php');
        [$headers, $body] = $this->fetchPage('/timed/page.php?counts');
        ['spared' => $savedCount, 'statements' => $statements] = json_decode($body, true);
        self::assertGreaterThanOrEqual(3, min($savedCount, $statements['database']));
        self::assertContains('X-Callback: kept', $headers);
        self::assertStringMatchesFormat(
            "Server-Timing: own;dur=1\n"
                . "Server-Timing: shadowmeta-memory;dur=%d.%d;desc=\"$savedCount reads from memory\", "
                . "shadowmeta-database;dur=%d.%d;desc=\"$statements[database] reads from the database\", "
                . 'shadowmeta-meta;desc="Meta of 1 of 1 objects from memory"',
            implode("\n", $getTimingHeaders($headers)),
        );
        self::assertCount(
            2,
            $getTimingHeaders($this->fetchPage('/timed/page.php?empty')[0]),
            'A response without a body',
        );
        self::assertSame([], $getTimingHeaders($this->fetchPage('/timed/other.php')[0]));

        // The worker that served the timed pages now serves a directory that does not enable server_timing.
        [$headers, $untimedBody] = $this->fetchPage('/page.php');
        self::assertSame(['Server-Timing: own;dur=1'], $getTimingHeaders($headers));
        self::assertSame($untimedBody, $this->fetchPage('/timed/page.php')[1]);
    }

    public function testOnlyAnAdministratorGetsTheAdminBarsLineAndThePanelEscapesSql(): void
    {
        // A statement that a busy machine makes slow is reported with the index's reason instead.
        $this->startWebServer($this->getPlainPhp()->withIni(TestEnvironment::NO_ADMISSION_INI));
        $this->activatePlugin();
        [$administrator, $editor] = array_map(
            fn (string $role): string => $this->webServer->sendGetRequest("/log-in.php?role=$role"),
            ['administrator', 'editor'],
        );
        foreach (['', $editor] as $cookie) {
            [$headers, $body] = $this->fetchPage('/page.php?bar', $cookie);
            self::assertStringNotContainsString('shadowmeta', implode($headers) . $body);
            self::assertStringNotContainsString('NOW()', $body);
        }
        self::assertStringContainsString('<p>0 traced</p>', $this->fetchPage('/page.php?bar')[1]);

        $bar = $this->fetchPage('/page.php?bar', $administrator)[1];
        self::assertMatchesRegularExpression('/>shadowmeta: [1-9]\d* of \d+ reads from memory</', $bar);
        self::assertMatchesRegularExpression('/>Cached results: [1-9].*3 × Its result can change/s', $bar);
        self::assertStringNotContainsString('NOW()', $bar);

        // Like Query Monitor's drop-in, this puts a wpdb subclass between the caller and the database.
        $this->site->writeFile('wp-content/plugins/monitor/Wrapper.php', self::WRAPPER);
        $this->site->writeFile('wp-content/db.php', '<?php require __DIR__ . "/plugins/monitor/Wrapper.php";');
        $panel = $this->fetchPage('/page.php?panel', $administrator)[1];
        self::assertMatchesRegularExpression(
            '~<code>SELECT NOW\(\), &#039;&lt;b&gt;&amp;lt;1&#039; FROM wp_users</code></td><td[^>]*>3</td>'
                . '.*?without a write.*?at: NOW</span></td><td[^>]*>page.php:8<~',
            $panel,
        );
        self::assertStringNotContainsString('SELECT user_login FROM', $panel);
        self::assertSame(substr_count($panel, '<div'), substr_count($panel, '</div>'));
    }

    public function testTheTraceIsBoundedAndFurtherStatementsAreStillCounted(): void
    {
        $autoload = realpath(self::ROOT . '/plugin/autoload.php');
        [$shapes, $reasons, $sentCount] = $this->evaluateInRequest(function () use ($autoload): array {
            require_once $autoload;
            shadowmeta_trace(true);
            for ($i = 0; $i < 130; $i++) {
                $GLOBALS['wpdb']->get_var("SELECT NOW() AS c$i, '" . str_repeat('é', 1500) . "'");
            }
            $counts = shadowmeta_status()['request'];
            $report = new \Shadowmeta\Plugin\RequestReport();
            $sentCount = array_sum($counts['statements']) - $counts['spared'];
            return [array_column($report->statements, 'sql'), $report->getCountsByReason(), $sentCount];
        });
        self::assertCount(100, $shapes);
        self::assertTrue(mb_check_encoding($shapes, 'UTF-8'));
        self::assertSame([100, $sentCount - 100], array_values($reasons));
    }

    private function startWebServer(Php $php): void
    {
        $this->useDedicatedSite();
        $this->site->writeFile('page.php', self::PAGE);
        $this->site->writeFile('log-in.php', self::LOG_IN);
        $this->webServer = new WebServer(
            $this->environment->sandbox,
            $this->site,
            $this->startPool($php->withOpcache())->fpm,
        );
    }

    /** @return array{list<string>, string} the headers and the body */
    private function fetchPage(string $path, string $cookie = ''): array
    {
        $this->environment->primer->primeIfNeeded($this->php, $this->site);
        $context = stream_context_create(['http' => ['header' => "Cookie: $cookie"]]);
        $stream = fopen($this->webServer->url . $path, 'r', false, $context);
        return [stream_get_meta_data($stream)['wrapper_data'], stream_get_contents($stream)];
    }
}
