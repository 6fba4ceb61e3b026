<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

/** Registers the companion plugin's hooks. A visitor's request loads no other class of the plugin. */
final class Plugin
{
    public static function registerHooks(string $file): void
    {
        add_action('admin_menu', static fn () => (new AdminPage($file))->registerPage());
        add_action('admin_notices', self::printMissingExtensionNotice(...));
        add_action('network_admin_notices', self::printMissingExtensionNotice(...));
        add_action('rest_api_init', static fn () => (new Routes())->registerRoutes());
        add_filter('site_status_tests', static fn (array $tests): array => SiteHealth::addTest($tests));
        add_filter('site_status_tests', static fn (array $tests): array => ObjectCacheHealth::addTest($tests));
        add_filter(
            'site_status_persistent_object_cache_notes',
            static fn (string $notes): string => ObjectCacheHealth::addRecommendation($notes),
        );
        add_filter(
            'debug_information',
            static fn (array $sections): array => ObjectCacheHealth::addDebugInformation($sections),
        );
        add_action('before_woocommerce_init', static fn () => self::declareHposCompatibility($file));
        if (function_exists('shadowmeta_trace') && function_exists('shadowmeta_status')) {
            add_action('plugins_loaded', self::traceForAdministrators(...), PHP_INT_MIN);
            add_action('admin_bar_init', static function () use ($file): void {
                if (current_user_can('manage_options')) {
                    (new AdminBar($file))->registerHooks();
                }
            });
            add_filter('qm/collectors', static fn (array $items): array => QueryMonitor::addCollector($items));
            add_filter('qm/outputter/html', static fn (array $items): array => QueryMonitor::addPanel($items), 25);
        }
        if (defined('WP_CLI') && class_exists('WP_CLI', false)) {
            WpCli::registerCommands();
        }
    }

    /**
     * Returns whether the user may see the segment's statistics and paths. On a network they cover every blog, so a
     * blog's administrator may not.
     */
    public static function canInspectHost(): bool
    {
        return current_user_can(is_multisite() ? 'manage_network_options' : 'manage_options');
    }

    /** The current user is unavailable before `init`, so until then a login cookie or Query Monitor enables tracing. */
    private static function traceForAdministrators(): void
    {
        if (!isset($_COOKIE[constant('LOGGED_IN_COOKIE')]) && !defined('QM_VERSION')) {
            return;
        }
        shadowmeta_trace(true);
        add_action('init', static function (): void {
            $hasQueryMonitor = defined('QM_VERSION') && did_action('qm/cease') === 0;
            shadowmeta_trace($hasQueryMonitor || current_user_can('manage_options'));
        }, PHP_INT_MAX);
    }

    private static function printMissingExtensionNotice(): void
    {
        $screens = ['plugins', 'plugins-network', 'dashboard', 'tools_page_' . AdminPage::SLUG];
        $shouldNotify = current_user_can('manage_options') && in_array(get_current_screen()?->id, $screens, true);
        if ($shouldNotify && !extension_loaded('shadowmeta')) {
            $text = __(
                'The shadowmeta PHP extension is not loaded, so this site reads its meta from the database as usual.',
                'shadowmeta',
            );
            $remedy = __('Ask your host to install it and add extension=shadowmeta to php.ini.', 'shadowmeta');
            printf('<div class="notice notice-warning"><p>%s</p></div>', esc_html("$text $remedy"));
        }
    }

    /** Declares support for WooCommerce's High-Performance Order Storage. No code assumes that an order is a post. */
    private static function declareHposCompatibility(string $file): void
    {
        $declare = ['Automattic\WooCommerce\Utilities\FeaturesUtil', 'declare_compatibility'];
        if (is_callable($declare)) {
            $declare('custom_order_tables', $file, true);
        }
    }
}
