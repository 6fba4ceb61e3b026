<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

/** Renders the SVG elements of the chart. */
final class Svg
{
    public static function renderRectangle(float $x, float $y, float $width, float $height, string $color): string
    {
        $template = '<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="2" fill="%s"/>';

        return sprintf($template, $x, $y, $width, $height, $color);
    }

    public static function renderVerticalLine(
        float $x,
        float $top,
        float $bottom,
        string $color,
        float $opacity,
    ): string {
        $template = '<path d="M%.1f %.1fV%.1f" stroke="%s" stroke-opacity="%s"/>';

        return sprintf($template, $x, $top, $bottom, $color, $opacity);
    }

    public static function renderText(float $x, float $y, string $text, string $attributes = ''): string
    {
        $start = rtrim(sprintf('<text x="%.1f" y="%.1f" %s', $x, $y, $attributes));

        return "$start>" . htmlspecialchars($text, ENT_XML1) . '</text>';
    }
}
