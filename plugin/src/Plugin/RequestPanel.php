<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

/** Renders a RequestReport as the content of a Query Monitor panel, with that plugin's CSS classes. */
final class RequestPanel
{
    public function __construct(private readonly RequestReport $report)
    {
    }

    public function renderHtml(): string
    {
        $report = $this->report;
        $summary = array_filter(
            [ucfirst($report->formatHeadline()), $report->formatMetaSummary(), $report->getInactiveReason()],
        );
        $renderParagraph = static fn (string $text): string => '<p>' . Html::escapeText($text) . '</p>';
        $html = self::renderSection(
            __('This request', 'shadowmeta'),
            implode('', array_map($renderParagraph, $summary)),
        )
            . self::renderSection(__('Reads by tier', 'shadowmeta'), self::renderCounts($report->getCountsByTier()));
        if ($report->getCountsByReason() !== []) {
            $reasons = self::renderCounts($report->getCountsByReason());
            $html .= self::renderSection(__('Why reads reached the database', 'shadowmeta'), $reasons);
        }
        $html .= $this->renderObjectCache();
        // The statements go in a separate row of boxes.
        return $report->statements === [] ? $html : "$html</div><div class=\"qm-boxed\">" . $this->renderStatements();
    }

    private function renderObjectCache(): string
    {
        $summary = $this->report->formatObjectCacheSummary();
        if ($summary === null) {
            return '';
        }
        $renderRow = static fn (array $group): string => sprintf(
            '<tr><th scope="row" class="qm-ltr">%s</th><td class="qm-num">%s</td><td class="qm-num">%s</td></tr>',
            Html::escapeText($group['group']),
            Html::escapeText(number_format_i18n($group['request_hits'])),
            Html::escapeText(number_format_i18n($group['request_misses'])),
        );
        $rows = array_map($renderRow, $this->report->getObjectCacheGroups());
        $headings = [__('Group', 'shadowmeta'), __('Hits', 'shadowmeta'), __('Misses', 'shadowmeta')];
        return self::renderSection(
            __('Object cache', 'shadowmeta'),
            '<p>' . Html::escapeText($summary) . '</p>' . ($rows === [] ? '' : self::renderTable($headings, $rows)),
        );
    }

    private function renderStatements(): string
    {
        $headings = [
            __('Statement', 'shadowmeta'),
            __('Count', 'shadowmeta'),
            __('Time (ms)', 'shadowmeta'),
            __('Why', 'shadowmeta'),
            __('Caller', 'shadowmeta'),
        ];
        $renderRow = static fn (array $statement): string => sprintf(
            '<tr><td class="qm-ltr qm-wrap"><code>%s</code></td><td class="qm-num">%s</td><td class="qm-num">%s</td>'
                . '<td>%s<br><span class="qm-info">%s</span></td><td class="qm-ltr qm-wrap">%s</td></tr>',
            Html::escapeText(trim((string) preg_replace('/[ \t\r\n]+/', ' ', $statement['sql']))),
            Html::escapeText(number_format_i18n($statement['count'])),
            Html::escapeText(number_format_i18n(1000 * $statement['total_seconds'], 2)),
            Html::escapeText($statement['why']),
            Html::escapeText($statement['detail'] ?? $statement['result_detail'] ?? ''),
            Html::escapeText($statement['caller']),
        );
        $table = self::renderTable($headings, array_map($renderRow, $this->report->statements));
        return self::renderSection(__('Reads that reached the database, by shape', 'shadowmeta'), $table);
    }

    /**
     * @param list<string> $headings as text
     * @param list<string> $rows as HTML
     */
    private static function renderTable(array $headings, array $rows): string
    {
        $renderHeading = static fn (string $text): string => '<th scope="col">' . Html::escapeText($text) . '</th>';
        return '<table><thead><tr>' . implode('', array_map($renderHeading, $headings)) . '</tr></thead><tbody>'
            . implode('', $rows) . '</tbody></table>';
    }

    /** @param array<string, int> $counts */
    private static function renderCounts(array $counts): string
    {
        $rows = '';
        foreach ($counts as $label => $count) {
            $number = Html::escapeText(number_format_i18n($count));
            $rows .= '<tr><th scope="row">' . Html::escapeText($label) . "</th><td class=\"qm-num\">$number</td></tr>";
        }
        return "<table><tbody>$rows</tbody></table>";
    }

    private static function renderSection(string $title, string $html): string
    {
        return '<section><h3>' . Html::escapeText($title) . "</h3>$html</section>";
    }
}
