<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

final class HooksTest extends PluginTestCase
{
    private const REST_HELPER_CODE = <<<'PHP'
        function send_request(string $method, string $route): WP_REST_Response {
            $request = new WP_REST_Request($method, "/shadowmeta/v1/$route");
            $request->set_param('type', 'post');
            return rest_do_request($request);
        }
        PHP;

    public function testABlogsAdministratorCanAccessOnlyThatBlogAndNoHostStatistics(): void
    {
        $this->useNetwork();
        $this->activatePlugin();
        $this->runOnBlog('/second/', <<<'PHP'
            foreach (['administrator', 'editor'] as $role) {
                wp_insert_user(['user_login' => $role, 'user_pass' => wp_generate_password(), 'role' => $role]);
            }
            PHP);
        $evaluateAs = fn (string $blog, string $login, string $expression): mixed => json_decode($this->runOnBlog(
            $blog,
            self::REST_HELPER_CODE
                . "wp_set_current_user((int) username_exists('$login')); echo json_encode($expression);",
        ), true);

        $everyRoute = 'array_map(fn ($answer) => $answer->status > 403 ? $answer->data : $answer->status, ['
            . 'send_request("GET", "status"), send_request("GET", "types"), '
            . '...array_map(fn ($route) => send_request("POST", $route), ["flush", "verify", "migrate", "rollback"])])';
        self::assertSame(array_fill(0, 6, 401), $evaluateAs('/second/', '', $everyRoute));
        self::assertSame(array_fill(0, 6, 403), $evaluateAs('/second/', 'editor', $everyRoute));
        self::assertSame(array_fill(0, 6, 403), $evaluateAs('/', 'administrator', $everyRoute));
        self::assertSame(array_fill(0, 6, 200), $evaluateAs('/second/', 'administrator', $everyRoute));

        $status = 'send_request("GET", "status")->data';
        self::assertNull($evaluateAs('/second/', 'administrator', $status)['host']);
        self::assertSame(16 << 20, $evaluateAs('/second/', 'admin', $status)['host']['memory_size']);
        self::assertNull($evaluateAs('/second/', 'administrator', $status)['history']);
        self::assertSame(403, $evaluateAs('/second/', 'administrator', 'send_request("POST", "reset")->status'));
        self::assertSame(200, $evaluateAs('/second/', 'admin', 'send_request("POST", "reset")->status'));
    }

    public function testABlogsAdministratorSeesOnlyThatBlogsSlowStatements(): void
    {
        $this->useNetwork();
        $this->activatePlugin();
        $this->php = $this->makePhpWithSettings(['slow_threshold' => '20ms']);
        // The label gives each statement a distinct shape.
        $makeSlowQueryCode = static fn (string $label, string $table): string =>
            "\$wpdb->get_var('SELECT SLEEP(0.03) AS $label FROM $table LIMIT 1');";
        $this->runOnBlog('/', $makeSlowQueryCode('main_own', 'wp_posts') . $makeSlowQueryCode('main_users', 'wp_users')
            . $makeSlowQueryCode('main_second', '`wp_2_posts`') . 'switch_to_blog(2);' . $makeSlowQueryCode(
                'second_switched',
                'wp_2_options',
            ));
        $this->runOnBlog('/second/', $makeSlowQueryCode(
            'second_own',
            'wp_2_posts',
        ) . $makeSlowQueryCode('second_main', 'wp_posts')
            . $makeSlowQueryCode('second_network', 'wp_sitemeta'));

        $listVisibleLabels = function (string $blog, string $login): array {
            $list = json_decode($this->runOnBlog($blog, self::REST_HELPER_CODE . sprintf(<<<'PHP'
                $id = username_exists($login = %s) ?: wp_create_user($login, wp_generate_password());
                add_user_to_blog(get_current_blog_id(), $id, 'administrator');
                wp_set_current_user($id);
                echo json_encode(send_request('GET', 'status')->data['slow_queries']);
                PHP, var_export($login, true))), true);
            $labels = array_values(preg_filter('/^SELECT SLEEP\S+ AS (\w+) .*/', '$1', array_column($list, 'sql')));
            sort($labels);
            return $labels;
        };
        self::assertSame(['main_own'], $listVisibleLabels('/', 'owner'));
        self::assertSame(['second_own', 'second_switched'], $listVisibleLabels('/second/', 'owner'));
        self::assertSame(['main_own', 'main_second', 'main_users'], $listVisibleLabels('/', 'admin'));
    }

    public function testThePluginRegistersSiteHealthTheNoticeAndWooCommerceCompatibility(): void
    {
        $this->useDedicatedSite();
        $this->activatePlugin();
        $this->site->writeFile('wp-content/mu-plugins/woocommerce.php', <<<'PHP'
            <?php
            namespace Automattic\WooCommerce\Utilities;
            class FeaturesUtil {
                static function declare_compatibility($feature, $file, $yes) {
                    echo "$feature for ", plugin_basename($file), ": $yes\n";
                }
            }
            PHP);
        $code = <<<'PHP'
            require ABSPATH . 'wp-admin/includes/admin.php';
            wp_set_current_user(1);
            set_current_screen('plugins');
            do_action('before_woocommerce_init');
            do_action('admin_notices');
            echo apply_filters('site_status_tests', [])['direct']['shadowmeta']['test']()['status'];
            PHP;

        $outputWithExtension = $this->site->evaluateCode($this->php, $code);
        self::assertStringContainsString('custom_order_tables for shadowmeta/shadowmeta.php: 1', $outputWithExtension);
        self::assertDoesNotMatchRegularExpression('/not loaded|critical/', $outputWithExtension);
        self::assertStringContainsString(
            'critical',
            $this->site->evaluateCode($this->makePhpWithSettings(['enabled' => 0]), $code),
        );
        $stockOutput = $this->site->evaluateCode($this->getStockPhp(), $code);
        self::assertMatchesRegularExpression('/notice-warning.*extension is not loaded.*recommended/s', $stockOutput);
    }
}
