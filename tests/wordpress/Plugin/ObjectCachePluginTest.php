<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use Shadowmeta\Plugin\RequestPanel;
use Shadowmeta\Plugin\RequestReport;
use Shadowmeta\Sandbox\Files;
use WP_REST_Request;

/** Tests the object cache in the REST routes, Site Health and the Query Monitor panel. */
final class ObjectCachePluginTest extends ObjectCacheTestCase
{
    public function testTheRouteReplacesAnotherDropInOnlyWithForceAndInvalidatesOpcache(): void
    {
        $this->php = $this->getPlainPhp()->withOpcache()->withIni(['opcache.validate_timestamps' => 0]);
        $this->disablePriming();
        $this->useDedicatedSite();
        $this->activatePlugin();
        $this->writeDropIn(self::WORKING_DROP_IN);
        // Opcache does not cache a file that was modified within opcache.file_update_protection.
        touch($this->getDropInPath(), time() - 60);

        self::assertSame(400, $this->postAction(['action' => 'status'])[0]);
        foreach (['enable', 'disable'] as $action) {
            [$code, $error] = $this->postAction(['action' => $action]);
            self::assertSame(409, $code);
            self::assertStringContainsString('"Other cache"', $error['message']);
        }
        $path = $this->getDropInPath();
        self::assertTrue($this->evaluateInWebRequest(fn () => opcache_is_script_cached($path)));

        [, $change] = $this->postAction(['action' => 'enable', 'force' => true]);
        self::assertSame(self::WORKING_DROP_IN, Files::read($change['backup']));
        $this->waitUntilPersistent();

        self::assertSame('removed', $this->postAction(['action' => 'disable'])[1]['result']);
        self::assertFileDoesNotExist($path);
        $ownerSql = "SELECT 1 FROM wp_options WHERE option_name = 'shadowmeta_object_cache'";
        self::assertSame(0, $this->getExternalConnection()->query($ownerSql)->num_rows);
    }

    public function testOnlyASuperAdminMayChangeTheDropInAndOnlyIfFileChangesAreAllowed(): void
    {
        $this->disablePriming();
        $this->useNetwork();
        $this->activatePlugin();
        $results = json_decode($this->runOnBlog('/second/', <<<'PHP'
            $probe = function (int $userId): array {
                wp_set_current_user($userId);
                $request = new WP_REST_Request('POST', '/shadowmeta/v1/object-cache');
                $request->set_param('action', 'enable');
                $status = rest_do_request(new WP_REST_Request('GET', '/shadowmeta/v1/status'))->data;
                $isVisible = isset($status['object_cache']);
                return [rest_do_request($request)->status, $isVisible, is_file(WP_CONTENT_DIR . '/object-cache.php')];
            };
            $results = ['visitor' => $probe(0)];
            foreach (['editor', 'administrator'] as $role) {
                $results[$role] = $probe(wp_insert_user(['user_login' => $role, 'user_pass' => 'x', 'role' => $role]));
            }
            $results['super admin'] = $probe(1);
            unlink(WP_CONTENT_DIR . '/object-cache.php');
            define('DISALLOW_FILE_MODS', true);
            echo json_encode($results + ['no file changes' => $probe(1)]);
            PHP), true);

        self::assertSame([
            'visitor' => [401, false, false],
            'editor' => [403, false, false],
            'administrator' => [403, false, false],
            'super admin' => [200, true, true],
            'no file changes' => [403, true, false],
        ], $results);
    }

    public function testSiteHealthAndThePanelShowTheGroupsOrTheReasonForNoPersistence(): void
    {
        $this->useDedicatedSite();
        $this->activatePlugin();
        $this->site->writeFile(
            'wp-content/mu-plugins/large-site.php',
            '<?php add_filter("site_status_should_suggest_persistent_object_cache", "__return_true");',
        );
        $results = $this->runSiteHealthTests();
        self::assertSame(['persistent_object_cache'], array_keys($results));
        self::assertStringContainsString('shadowmeta includes one', $results['persistent_object_cache']['description']);

        self::assertSame('installed', $this->postAction(['action' => 'enable'])[1]['result']);
        $this->waitUntilPersistent();
        $this->fillGroups();
        $results = $this->runSiteHealthTests();
        self::assertSame(['good', 'good'], array_column($results, 'status'));
        $groupHtml = htmlspecialchars(self::UNSAFE_GROUP_LABEL);
        $description = $results['shadowmeta_object_cache']['description'];
        self::assertStringContainsString("$groupHtml</code>: 1 hits", $description);

        $group = self::UNSAFE_GROUP;
        [$fields, $panel] = $this->evaluateInWebRequest(function () use ($group): array {
            $fields = apply_filters('debug_information', [])['shadowmeta-object-cache']['fields'];
            wp_cache_get_multiple(['key', 'absent', 'also absent'], $group);
            return [$fields, (new RequestPanel(new RequestReport()))->renderHtml()];
        });
        self::assertStringMatchesFormat('1 hits, %s 1 entries in %f KB', $fields['groups']['value']['prices']);
        self::assertStringContainsString("$groupHtml</th><td class=\"qm-num\">1</td><td class=\"qm-num\">2<", $panel);
        self::assertStringNotContainsString('>prices<', $panel);

        $this->suspendPersistence();
        $results = $this->runSiteHealthTests();
        self::assertSame(['shadowmeta_object_cache' => 'recommended'], array_column($results, 'status', 'test'));
        self::assertStringContainsString('(external_write): ', $results['shadowmeta_object_cache']['description']);
    }

    /** @return array{int, array} the HTTP status and the data of the route `object-cache`, for an administrator */
    private function postAction(array $parameters): array
    {
        return $this->evaluateInWebRequest(function () use ($parameters): array {
            wp_set_current_user(1);
            $request = new WP_REST_Request('POST', '/shadowmeta/v1/object-cache');
            $request->set_body_params($parameters);
            $response = rest_do_request($request);
            return [$response->status, $response->data];
        });
    }

    /** @return array<string, array> the results of Site Health's tests of the object cache, by name */
    private function runSiteHealthTests(): array
    {
        return $this->evaluateInWebRequest(function (): array {
            require_once ABSPATH . 'wp-admin/includes/admin.php';
            $health = \WP_Site_Health::get_instance();
            $results = [];
            foreach (\WP_Site_Health::get_tests()['direct'] as $name => ['test' => $test]) {
                if (str_ends_with($name, 'object_cache')) {
                    $results[$name] = is_string($test) ? $health->{"get_test_$test"}() : $test();
                }
            }
            return $results;
        });
    }
}
