<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use PHPUnit\Framework\Attributes\Group;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Tests\Support\TestEnvironment;

#[Group('browser')]
final class AdminPageTest extends PluginTestCase
{
    private const HTML_META_KEY = '<img src=x onerror=document.title=1>';

    private ?Browser $browser = null;
    private ?Process $webServer = null;

    protected function tearDown(): void
    {
        $this->browser?->close();
        $this->webServer?->stop();
        parent::tearDown();
    }

    public function testThePageShowsHtmlAsTextAndItsButtonsWork(): void
    {
        $id = $this->createShopAndOpenAdminPage();
        $this->waitForText('#shadowmeta-slow', '5 runs');
        $this->waitForText('#shadowmeta-slow', 'It uses SQL that the index cannot evaluate');
        $this->browser->evaluateScript(
            'document.querySelectorAll("#shadowmeta-slow summary").forEach((it) => it.click())',
        );
        $this->waitForText('#shadowmeta-slow', self::HTML_META_KEY);
        $this->assertSlowListExpands();
        $this->waitForText('#shadowmeta-advice', 'Worth trying for "product": they could have taken 5 slow');
        $this->assertHistoryIsRendered();
        $this->assertAdminBarCountsFooterStatements();
        $this->waitForText('#shadowmeta-charts', 'Hit rate');
        $this->waitForText('#shadowmeta-charts', 'Cached results: ');
        $this->waitForText('#shadowmeta-state', 'So are the results');
        $this->waitForText(
            '#shadowmeta-freshness',
            'Proof of freshness: disabled. shadowmeta.detect_outside_writes is off',
        );
        self::assertSame(0, $this->browser->evaluateScript('document.querySelectorAll(".shadowmeta img").length'));
        $withoutNonce = 'fetch("/?rest_route=/shadowmeta/v1/flush", {method: "POST"}).then((answer) => answer.status)';
        self::assertSame(401, $this->browser->evaluateScript($withoutNonce));

        $this->waitForText('#shadowmeta-types', 'product');
        $this->clickButton('Migrate', '//tr[td="product"]');
        $this->browser->closeDialog(true);
        $this->waitForText('#shadowmeta-types', 'Ready');
        self::assertNotSame([], $this->listShadowTables());
        $this->waitForText('#shadowmeta-advice', 'No further post type needs them');

        $this->warmPosts([$id]);
        $this->getExternalConnection()->query("UPDATE wp_postmeta SET meta_value = 'unseen' WHERE post_id = $id");
        $this->clickButton('Verify');
        $this->waitForText('#shadowmeta-message', 'Differences from the database');
        $this->clickButton('Flush this site');
        $this->waitForText('#shadowmeta-message', 'was flushed');
        self::assertSame('unseen', $this->readMetaValue($id, '_price'));

        $this->clickButton('Roll back');
        $this->browser->closeDialog(true);
        $this->waitForText('#shadowmeta-message', 'is rolled back');
        self::assertSame([], $this->listShadowTables());

        $this->clickButton('Reset statistics');
        $this->browser->closeDialog(true);
        $this->waitForText('#shadowmeta-advice', 'Not needed now');
        $this->waitForText('#shadowmeta-slow', 'None in the last day');
        $this->waitForText('#shadowmeta-charts', 'Hits: 0');
        $this->assertObjectCacheButtonsWork();
        self::assertStringNotContainsString('Uncaught', $this->browser->readConsoleLog());
        self::assertStringNotContainsString('PHP Fatal', $this->webServer->readErrors());
    }

    private function assertObjectCacheButtonsWork(): void
    {
        $this->waitForText('#shadowmeta-object-cache', 'No object cache drop-in is installed');
        $this->site->writeFile('wp-content/object-cache.php', '<?php // Plugin Name: <img src=x>');
        $this->site->writeFile('wp-content/mu-plugins/group.php', '<?php wp_cache_get("key", "<img src=y>");');
        $this->clickButton('Enable');
        $this->waitForText('#shadowmeta-message', 'is another drop-in, "<img src=x>"');
        $this->clickButton('Replace');
        $this->browser->closeDialog(true);
        $this->waitForText('#shadowmeta-message', 'The previous one is now');

        $fetchState = 'wp.apiFetch({path: "/shadowmeta/v1/status"}).then((it) => it.host.object_cache?.persistent)';
        $this->advanceClockUntil(fn (): bool => $this->browser->evaluateScript($fetchState) === true, 'it persists');
        // A page is counted in the statistics, unlike the routes.
        $this->browser->openUrl($this->browser->evaluateScript('location.href'));
        $this->waitForText('#shadowmeta-object-cache', 'The object cache is persistent');
        $this->waitForText('#shadowmeta-groups', '<img src=y>');
        self::assertSame(0, $this->browser->evaluateScript('document.querySelectorAll(".shadowmeta img").length'));

        $this->clickButton('Disable');
        $this->browser->closeDialog(true);
        $this->waitForText('#shadowmeta-object-cache', 'No object cache drop-in is installed');
        self::assertFileDoesNotExist("{$this->site->path}/wp-content/object-cache.php");
    }

    private function assertSlowListExpands(): void
    {
        self::assertSame(6, $this->browser->evaluateScript('document.getElementById("shadowmeta-slow").rows.length'));
        $this->browser->clickElement('//button[starts-with(., "Show all")]');
        array_map(fn (int $n) => $this->waitForText('#shadowmeta-slow', "AS lesser$n"), range(1, 5));
    }

    private function assertHistoryIsRendered(): void
    {
        $this->waitForText('#shadowmeta-history', 'Memory in the last day');
        $shapeSelector = 'rect[fill], .shadowmeta-line[d^=M]';
        $shapeCounts = $this->browser->evaluateScript(
            "[...document.querySelectorAll('#shadowmeta-history svg')]"
                . ".map((it) => it.querySelectorAll('$shapeSelector').length)",
        );
        self::assertCount(3, array_filter($shapeCounts));
        $page = $this->browser->evaluateScript('document.querySelector(".wrap").innerHTML');
        self::assertStringNotContainsString('NaN', $page);
        $tooltips = $this->browser->evaluateScript('document.querySelector("#shadowmeta-history svg").textContent');
        self::assertMatchesRegularExpression('/From memory: [1-9]/', $tooltips);
    }

    private function assertAdminBarCountsFooterStatements(): void
    {
        $bar = $this->browser->evaluateScript('document.getElementById("wp-admin-bar-shadowmeta-request").textContent');
        self::assertMatchesRegularExpression('/^shadowmeta: \d+ of \d+ reads.*\b7\d × Its result can change/', $bar);
    }

    /** @return int the id of a product */
    private function createShopAndOpenAdminPage(): int
    {
        // The slow list must contain only the statements below, and the index must not serve them. Verify needs a stale
        // entry to find.
        $settings = TestEnvironment::NO_ADMISSION_INI + ['shadowmeta.detect_outside_writes' => 0];
        $this->php = $this->php->withIni($settings);
        $this->useDedicatedSite();
        $this->activatePlugin();
        $createProduct = fn (int $n): int => $this->createPost(
            ['_price' => "$n", self::HTML_META_KEY => 'red'],
            'product',
        );
        $ids = array_map($createProduct, range(1, 300));
        $this->createPost([self::HTML_META_KEY => 'blue'], 'product');
        $this->warmPosts($ids);
        $this->warmPosts($ids);
        $key = self::HTML_META_KEY;
        $this->evaluateInRequest(function () use ($key): void {
            $query = ['post_type' => 'product', 'fields' => 'ids', 'meta_key' => '_price'];
            array_map(fn (int $price) => get_posts($query + ['meta_value' => $price]), range(1, 30));
            // SLEEP() makes the query slow on any machine.
            add_filter('posts_where', fn (string $where): string => "$where AND (SELECT SLEEP(0.21)) = 0");
            $slow = ['meta_key' => $key, 'meta_value' => 'blue', 'cache_results' => false] + $query;
            array_map(fn () => new \WP_Query($slow), range(1, 5));
        });
        $this->evaluateInRequest(function (): void {
            array_map(fn (int $n) => $GLOBALS['wpdb']->get_var("SELECT SLEEP(0.1) AS lesser$n"), range(1, 5));
        }, $this->makePhpWithSettings(['slow_threshold' => '90ms']));

        $sandbox = $this->environment->sandbox;
        $address = '127.0.0.1:' . $sandbox->findFreePort();
        $server = $this->getPlainPhp()->withOpcache()->withIni($settings)
            ->buildCommand('-S', $address, '-t', $this->site->path);
        $this->webServer = $sandbox->startProcess($server);
        $this->webServer->waitUntilReady(fn (): bool => str_contains($this->webServer->readErrors(), 'started'));
        $this->site->writeFile('log-in.php', '<?php require "wp-load.php"; wp_set_auth_cookie(1);');
        $this->site->writeFile('wp-content/mu-plugins/footer.php', <<<'PHP'
            <?php
            add_action('admin_footer', fn () => array_map($wpdb->get_var(...), array_fill(0, 70, 'SELECT NOW()')));
            PHP);
        $this->browser = new Browser($sandbox);
        $this->browser->openUrl("http://$address/log-in.php");
        $this->browser->openUrl("http://$address/wp-admin/tools.php?page=shadowmeta");
        return $ids[0];
    }

    private function clickButton(string $label, string $ancestorXpath = ''): void
    {
        $isIdleScript = 'document.querySelector(".shadowmeta button:disabled") === null';
        self::waitUntil(fn (): bool => $this->browser->evaluateScript($isIdleScript), 'the buttons are enabled');
        // If the driver scrolls up to a button, the admin bar covers it.
        $this->browser->evaluateScript('window.scrollTo(0, 0)');
        $this->browser->clickElement("$ancestorXpath//button[.='$label']");
    }

    private function waitForText(string $selector, string $text): void
    {
        $getText = fn (string $cssSelector): string => $this->browser->evaluateScript(
            "document.querySelector('$cssSelector')?.innerText ?? ''",
        );
        for ($deadline = time() + 30; !str_contains($getText($selector), $text) && time() < $deadline;) {
            usleep(50_000);
        }
        self::assertStringContainsString(
            $text,
            $getText($selector),
            $getText('.wrap') . $this->browser->readConsoleLog(),
        );
    }

    private function listShadowTables(): array
    {
        return $this->getExternalConnection()->query("SHOW TABLES LIKE 'wp_app_shadow_product%'")->fetch_all();
    }
}
