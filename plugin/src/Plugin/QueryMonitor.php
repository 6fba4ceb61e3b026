<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use QM_Collector;
use QM_Output_Html;

/**
 * The panel in Query Monitor, which controls access to it.
 *
 * The classes are anonymous, so that this file can be loaded without Query Monitor's base classes.
 */
final class QueryMonitor
{
    /**
     * @param array<mixed> $collectors
     * @return array<mixed>
     */
    public static function addCollector(array $collectors): array
    {
        return $collectors + ['shadowmeta' => self::createCollector()];
    }

    /**
     * @param array<mixed> $panels
     * @return array<mixed>
     */
    public static function addPanel(array $panels): array
    {
        $panel = new class (self::createCollector(), new RequestReport()) extends QM_Output_Html {
            public function __construct(QM_Collector $collector, private readonly RequestReport $report)
            {
                parent::__construct($collector);
            }

            public function name(): string
            {
                return 'shadowmeta';
            }

            public function output(): void
            {
                $this->before_non_tabular_output();
                echo (new RequestPanel($this->report))->renderHtml();
                $this->after_non_tabular_output();
            }
        };
        add_filter('qm/output/menus', $panel->admin_menu(...), 25);
        return $panels + ['shadowmeta' => $panel];
    }

    /** The extension collects the data. Query Monitor needs the collector only for the panel's id. */
    private static function createCollector(): QM_Collector
    {
        $collector = new class extends QM_Collector {
        };
        $collector->set_id('shadowmeta');
        return $collector;
    }
}
