<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Doctor\Doctor;
use Shadowmeta\Doctor\Finding;
use Shadowmeta\Doctor\Level;
use Shadowmeta\Doctor\ObjectCacheCheck;

/** Presents the doctor's findings as one test in Tools > Site Health. */
final class SiteHealth
{
    /**
     * @param array<string, mixed> $tests
     * @return array<string, mixed>
     */
    public static function addTest(array $tests): array
    {
        $tests['direct']['shadowmeta'] = ['label' => 'shadowmeta', 'test' => self::runTest(...)];
        return $tests;
    }

    /**
     * Returns the result of the test $testName in WordPress's format, with a link to the admin page.
     *
     * @param 'good'|'recommended'|'critical' $status
     * @return array<string, mixed>
     */
    public static function buildResult(string $testName, string $status, string $label, string $html): array
    {
        return [
            'test' => $testName,
            'status' => $status,
            'label' => $label,
            'badge' => ['label' => __('Performance', 'shadowmeta'), 'color' => 'blue'],
            'description' => $html,
            'actions' => sprintf(
                '<p><a href="%s">%s</a></p>',
                esc_url(admin_url('tools.php?page=' . AdminPage::SLUG)),
                esc_html__('Open the shadowmeta page', 'shadowmeta'),
            ),
        ];
    }

    /** @param array<Finding> $findings each rendered as a paragraph of HTML, with its advice */
    public static function renderFindings(array $findings): string
    {
        $renderParagraph = static fn (Finding $finding): string =>
            '<p>' . Html::escapeText(trim("$finding->message $finding->advice")) . '</p>';
        return implode('', array_map($renderParagraph, $findings));
    }

    /** @return array<string, mixed> */
    private static function runTest(): array
    {
        // ObjectCacheHealth has a separate test for these findings.
        $findings = array_filter(
            Doctor::runChecks(),
            static fn (Finding $finding): bool => $finding->check !== ObjectCacheCheck::NAME,
        );
        $failedFindings = array_filter($findings, static fn (Finding $finding): bool => $finding->level !== Level::Ok);
        // Without the extension, the site runs as stock, and only the triggers can break it.
        $isCritical = array_filter($failedFindings, static fn (Finding $finding): bool =>
            $finding->level === Level::Problem
            && (extension_loaded('shadowmeta') || $finding->check === 'triggers')) !== [];
        return self::buildResult(
            'shadowmeta',
            $failedFindings === [] ? 'good' : ($isCritical ? 'critical' : 'recommended'),
            $failedFindings === []
                ? __('Meta is served from shared memory', 'shadowmeta')
                : __('The shadowmeta extension needs attention', 'shadowmeta'),
            self::renderFindings($failedFindings ?: $findings),
        );
    }
}
