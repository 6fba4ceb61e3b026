<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Host\Package;

/** Tools > shadowmeta. Renders the static markup, which assets/admin.js populates from the REST routes. */
final class AdminPage
{
    public const SLUG = 'shadowmeta';

    public function __construct(private readonly string $pluginFile)
    {
    }

    public function registerPage(): void
    {
        $hook = add_management_page('shadowmeta', 'shadowmeta', 'manage_options', self::SLUG, $this->renderPage(...));
        if ($hook !== false && extension_loaded('shadowmeta')) {
            add_action("admin_print_styles-$hook", $this->enqueueAssets(...));
        }
    }

    private function enqueueAssets(): void
    {
        $assets = plugins_url('assets', $this->pluginFile);
        wp_enqueue_style(self::SLUG, "$assets/admin.css", [], Package::VERSION);
        wp_register_script('shadowmeta-charts', "$assets/charts.js", [], Package::VERSION, true);
        $dependencies = ['wp-api-fetch', 'wp-i18n', 'shadowmeta-charts'];
        wp_enqueue_script(self::SLUG, "$assets/admin.js", $dependencies, Package::VERSION, true);
        wp_set_script_translations(self::SLUG, 'shadowmeta');
    }

    private function renderPage(): void
    {
        echo '<div class="wrap shadowmeta"><h1 class="wp-heading-inline">shadowmeta</h1>';
        if (extension_loaded('shadowmeta')) {
            self::printButton('flush', __('Flush this site', 'shadowmeta'));
            self::printButton('verify', __('Verify', 'shadowmeta'));
            if (Plugin::canInspectHost()) {
                self::printButton('reset', __('Reset statistics', 'shadowmeta'));
            }
            echo '<hr class="wp-header-end"><div id="shadowmeta-message" role="status"></div>',
                '<p id="shadowmeta-state"></p><div id="shadowmeta-freshness"></div>',
                '<div id="shadowmeta-charts" class="shadowmeta-cards"></div>',
                '<div id="shadowmeta-history" class="shadowmeta-cards"></div>';
            if (Plugin::canInspectHost()) {
                self::printObjectCacheSection();
            }
            echo '<h2>', esc_html__('Slow statements left to the database', 'shadowmeta'), '</h2>';
            self::printTable('slow', [
                __('Total time', 'shadowmeta'),
                __('Why', 'shadowmeta'),
                __('Page and caller', 'shadowmeta'),
                __('Slowest statement of this shape', 'shadowmeta'),
            ]);
            echo '<h2>', esc_html__('Shadow tables', 'shadowmeta'), '</h2><div id="shadowmeta-advice"></div>';
            if (!filter_var(ini_get('shadowmeta.shadow_tables'), FILTER_VALIDATE_BOOL)) {
                echo '<p>', esc_html__('None is used while shadowmeta.shadow_tables is off.', 'shadowmeta'), '</p>';
            }
            self::printTable('types', [
                __('Post type', 'shadowmeta'),
                __('Posts', 'shadowmeta'),
                __('State', 'shadowmeta'),
                __('Size', 'shadowmeta'),
                __('Actions', 'shadowmeta'),
            ]);
        }
        echo '</div>';
    }

    private static function printObjectCacheSection(): void
    {
        echo '<h2>', esc_html__('Object cache', 'shadowmeta'), '</h2><div id="shadowmeta-object-cache"></div>',
            '<div id="shadowmeta-group-table" hidden>';
        self::printTable('groups', [
            __('Group', 'shadowmeta'),
            __('Hits', 'shadowmeta'),
            __('Misses', 'shadowmeta'),
            __('Hit rate', 'shadowmeta'),
            __('Entries', 'shadowmeta'),
            __('Memory', 'shadowmeta'),
        ]);
        echo '</div>';
    }

    private static function printButton(string $id, string $label): void
    {
        $html = ' <button type="button" class="page-title-action" id="shadowmeta-%s">%s</button>';
        printf($html, $id, esc_html($label));
    }

    /** @param list<string> $columns */
    private static function printTable(string $id, array $columns): void
    {
        $renderHeading = static fn (string $column): string => '<th scope="col">' . esc_html($column) . '</th>';
        printf(
            '<table class="widefat striped"><thead><tr>%s</tr></thead><tbody id="shadowmeta-%s"></tbody></table>',
            implode('', array_map($renderHeading, $columns)),
            $id,
        );
    }
}
