<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Site;

use RuntimeException;
use WC_Install;
use wpdb;

/** Activates WooCommerce and configures it as a production shop. */
final class ShopInstaller
{
    private const OPTIONS = [
        'woocommerce_coming_soon' => 'no',
        'woocommerce_custom_orders_table_enabled' => 'yes',
        'woocommerce_attribute_lookup_enabled' => 'yes',
        'woocommerce_attribute_lookup_direct_updates' => 'yes',
        'woocommerce_cod_settings' => ['enabled' => 'yes', 'enable_for_virtual' => 'yes'],
        'woocommerce_onboarding_profile' => ['skipped' => true],
        'woocommerce_task_list_hidden_lists' => ['setup', 'extended'],
        'action_scheduler_migration_status' => 'complete',
    ];

    public function __construct(private readonly wpdb $database)
    {
    }

    public function activatePackages(string $theme): void
    {
        update_option('permalink_structure', '/%postname%/');
        switch_theme($theme);
        $error = activate_plugin('woocommerce/woocommerce.php');
        if (is_wp_error($error)) {
            throw new RuntimeException($error->get_error_message());
        }
    }

    public function configureShop(): void
    {
        // The first request to wp-admin would otherwise do this.
        WC_Install::newly_installed();
        WC_Install::create_pages();
        foreach (self::OPTIONS as $name => $value) {
            update_option($name, $value);
        }
    }

    /** Verifies that the orders are in WooCommerce's order tables, and prepares the database for use as a template. */
    public function finishInstallation(): void
    {
        $prefix = $this->database->prefix;
        if (!$this->database->get_var("SELECT COUNT(*) FROM {$prefix}wc_orders")) {
            throw new RuntimeException(
                "{$prefix}wc_orders is empty; expected the orders in WooCommerce's order tables",
            );
        }
        // Restores the default, in which a scheduled action updates the lookup table after a product is saved.
        update_option('woocommerce_attribute_lookup_direct_updates', 'no');
        flush_rewrite_rules(false);
        $this->database->query(
            "CREATE TABLE {$prefix}benchmark_log (id BIGINT AUTO_INCREMENT PRIMARY KEY, hits BIGINT NOT NULL)",
        );
        $this->database->query("INSERT INTO {$prefix}benchmark_log VALUES (1, 0)");
        // A persistent template must not contain rows that become due or expire, and some transients contain the paths
        // of this run's directories.
        $this->database->query("DELETE FROM {$prefix}actionscheduler_actions");
        $this->database->query("DELETE FROM {$prefix}options WHERE option_name REGEXP '^(_site)?_transient_'");
        $this->database->query('ANALYZE TABLE ' . implode(', ', $this->database->get_col('SHOW TABLES')));
    }
}
