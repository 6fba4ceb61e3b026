<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Host\Package;
use WP_Admin_Bar;

/**
 * An admin bar item about the current page. It shows counts and reasons, and no SQL.
 *
 * WordPress prints the bar before the page's content, so assets/admin-bar.js replaces its counts with the footer's.
 */
final class AdminBar
{
    private const ID = 'shadowmeta-request';

    public function __construct(private readonly string $pluginFile)
    {
    }

    public function registerHooks(): void
    {
        add_action('admin_bar_menu', $this->addNodes(...), 200);
    }

    private function addNodes(WP_Admin_Bar $bar): void
    {
        ['title' => $title, 'lines' => $lines] = self::buildLabels();
        $pageUrl = admin_url('tools.php?page=' . AdminPage::SLUG);
        $bar->add_node(['id' => self::ID, 'title' => esc_html($title), 'href' => $pageUrl]);
        foreach ($lines as $index => $line) {
            $bar->add_node(['parent' => self::ID, 'id' => self::ID . "-$index", 'title' => esc_html($line)]);
        }
        wp_enqueue_script(self::ID, plugins_url('assets/admin-bar.js', $this->pluginFile), [], Package::VERSION, true);
        add_action(is_admin() ? 'admin_print_footer_scripts' : 'wp_print_footer_scripts', static function (): void {
            $labels = wp_json_encode(self::buildLabels(), JSON_HEX_TAG);
            wp_add_inline_script(self::ID, "window.shadowmetaRequest = $labels;", 'before');
        }, 9);
    }

    /** @return array{title: string, lines: list<string>} */
    private static function buildLabels(): array
    {
        $report = new RequestReport();
        $lines = $report->getInactiveReason() === null ? [] : [$report->getInactiveReason()];
        foreach (array_filter($report->getCountsByTier()) as $tier => $count) {
            $lines[] = "$tier: " . number_format_i18n($count);
        }
        foreach ($report->getCountsByReason() as $explanation => $count) {
            $lines[] = '– ' . number_format_i18n($count) . " × $explanation";
        }
        return [
            'title' => "shadowmeta: {$report->formatHeadline()}",
            'lines' => [...$lines, $report->formatMetaSummary()],
        ];
    }
}
