<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Doctor\Level;
use Shadowmeta\Doctor\ObjectCacheCheck;
use Shadowmeta\ObjectCache\Groups;
use Shadowmeta\ObjectCache\Report;

/** Presents the object cache in Tools > Site Health: as a test, and in the debug information. */
final class ObjectCacheHealth
{
    private const TEST_NAME = 'shadowmeta_object_cache';
    private const TEST_GROUP_LIMIT = 3;
    private const DEBUG_GROUP_LIMIT = 20;

    /**
     * Adds the test to $tests if the drop-in is installed. While the cache is not persistent, it replaces core's test,
     * which would advise installing another object cache.
     *
     * @param array<string, mixed> $tests
     * @return array<string, mixed>
     */
    public static function addTest(array $tests): array
    {
        $report = Report::fromCurrentRequest();
        if (!$report->dropIn->isShadowmeta()) {
            return $tests;
        }
        if (!$report->isPersistent()) {
            unset($tests['direct']['persistent_object_cache']);
        }
        $tests['direct'][self::TEST_NAME] = [
            'label' => __('shadowmeta object cache', 'shadowmeta'),
            'test' => static fn (): array => self::runTest($report),
        ];
        return $tests;
    }

    /** Appends this package's drop-in to $notes, the HTML in which core recommends an object cache. */
    public static function addRecommendation(string $notes): string
    {
        return !extension_loaded('shadowmeta') ? $notes : sprintf(
            '%s <a href="%s">%s</a>',
            $notes,
            esc_url(admin_url('tools.php?page=' . AdminPage::SLUG)),
            esc_html__('shadowmeta includes one that needs no other service.', 'shadowmeta'),
        );
    }

    /**
     * @param array<string, mixed> $sections of the debug information, which WordPress escapes
     * @return array<string, mixed>
     */
    public static function addDebugInformation(array $sections): array
    {
        $report = Report::fromCurrentRequest();
        $fields = [
            'drop_in' => ['label' => __('Drop-in', 'shadowmeta'), 'value' => $report->dropIn->state->value],
            'state' => ['label' => __('State', 'shadowmeta'), 'value' => $report->describeState()],
            'usage' => ['label' => __('Usage', 'shadowmeta'), 'value' => $report->describeUsage()],
            // A group's name can identify a user, so it is left out of the text that is copied for support requests.
            'groups' => [
                'label' => __('Largest groups', 'shadowmeta'),
                'value' => self::describeGroups($report, self::DEBUG_GROUP_LIMIT),
                'private' => true,
            ],
        ];
        $sections['shadowmeta-object-cache'] = [
            'label' => __('shadowmeta object cache', 'shadowmeta'),
            'fields' => array_filter($fields, static fn (array $field): bool => !empty($field['value'])),
        ];
        return $sections;
    }

    /** @return array<string, mixed> */
    private static function runTest(Report $report): array
    {
        $findings = ObjectCacheCheck::collectFindings($report);
        $hasWarning = in_array(Level::Warning, array_column($findings, 'level'), true);
        $usage = $report->describeUsage();
        $items = '';
        foreach (self::describeGroups($report, self::TEST_GROUP_LIMIT) as $name => $text) {
            $items .= '<li><code>' . Html::escapeText("$name") . '</code>: ' . Html::escapeText($text) . '</li>';
        }
        return SiteHealth::buildResult(
            self::TEST_NAME,
            $hasWarning ? 'recommended' : 'good',
            match (true) {
                !$report->isPersistent() => __('The shadowmeta object cache is not persistent now', 'shadowmeta'),
                $hasWarning => __('The shadowmeta object cache drop-in is outdated', 'shadowmeta'),
                default => __('The object cache is kept in shared memory', 'shadowmeta'),
            },
            SiteHealth::renderFindings($findings)
                . ($usage === null ? '' : '<p>' . Html::escapeText($usage) . '</p>')
                . ($items === '' ? '' : "<ul>$items</ul>"),
        );
    }

    /** @return array<string> the hits and memory of the groups that Groups::selectLargest() picks, by name */
    private static function describeGroups(Report $report, int $limit): array
    {
        $descriptions = [];
        foreach (Groups::selectLargest($report->getGroups(), $limit) as $group) {
            $descriptions[$group['group']] = sprintf(
                /* translators: 1 to 3: counts, 4: a size in bytes */
                __('%1$s hits, %2$s misses, %3$s entries in %4$s', 'shadowmeta'),
                number_format_i18n($group['hits']),
                number_format_i18n($group['misses']),
                number_format_i18n($group['entries']),
                NumberFormatter::formatBytes($group['memory']),
            );
        }
        return $descriptions;
    }
}
