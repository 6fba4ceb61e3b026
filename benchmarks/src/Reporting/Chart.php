<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

use Shadowmeta\Benchmarks\Environment\Configuration;

/**
 * Draws the headline ratios as bars on a logarithmic axis, where stock is the line at 1×. Each run has its own panel
 * and axis, because page ratios differ by tenths and query ratios by thousands.
 *
 * The background colour of the embedding page is unknown, so the SVG is transparent and uses only middle tones, which
 * have a contrast of about 4:1 with both white and near-black.
 */
final class Chart
{
    private const TITLE = 'Times faster than stock WordPress';

    private const FOREGROUND_COLOR = '#737c87';
    private const SHADOWMETA_COLOR = '#2f7fe0';
    private const OTHER_COLORS = ['#b86e14', '#2b8f6b', '#a162c7', '#737c87'];

    private const WIDTH = 860;
    private const PLOT_LEFT = 290;
    private const PLOT_RIGHT = 780;
    private const FIRST_PANEL_TOP = 44;
    private const LEGEND_HEIGHT = 28;
    private const FOOTER_HEIGHT = 64;
    private const BAR_HEIGHT = 16;
    private const BAR_GAP = 3;
    private const ROW_GAP = 12;

    /** @var array<string, string> by configuration */
    private array $colors = [Configuration::SHADOWMETA => self::SHADOWMETA_COLOR];

    /** @var list<string> */
    private array $elements = [];

    /** The limits of the current panel's axis, as exponents of ten. */
    private float $minExponent = 0;
    private float $maxExponent = 1;

    /** The vertical position of the next element. */
    private float $y = self::FIRST_PANEL_TOP;

    public function __construct(Headlines ...$runs)
    {
        array_map($this->drawPanel(...), $runs);
    }

    public function renderSvg(): string
    {
        return implode("\n", [
            sprintf(
                '<svg xmlns="http://www.w3.org/2000/svg" width="%1$d" height="%2$d" viewBox="0 0 %1$d %2$d" role="img"'
                . ' font-family="system-ui, Helvetica, Arial, sans-serif" font-size="14" fill="%3$s">',
                self::WIDTH,
                $this->y,
                self::FOREGROUND_COLOR,
            ),
            '<title>' . self::TITLE . '</title>',
            Svg::renderText(self::PLOT_LEFT, 26, self::TITLE, 'font-size="18" font-weight="600"'),
            ...$this->elements,
            "</svg>\n",
        ]);
    }

    private function drawPanel(Headlines $run): void
    {
        $this->minExponent = log10(min(1, ...$run->getAllRatios()));
        $this->maxExponent = log10(max(2, ...$run->getAllRatios()));
        $this->drawLegend($run->getConfigurationNames());
        $height = count($run->getAllRatios()) * (self::BAR_HEIGHT + self::BAR_GAP)
            + count($run->ratios) * self::ROW_GAP;
        $bottom = $this->y + $height;
        $this->drawAxis($bottom);
        array_map($this->drawRow(...), array_keys($run->ratios), $run->ratios);
        $caption = "Logarithmic scale. $run->software.";
        $this->elements[] = Svg::renderText(
            self::WIDTH / 2,
            $bottom + 40,
            $caption,
            'text-anchor="middle" font-size="12"',
        );
        $this->y = $bottom + self::FOOTER_HEIGHT;
    }

    /** @param list<string> $configurationNames */
    private function drawLegend(array $configurationNames): void
    {
        $x = self::PLOT_LEFT;
        foreach ($configurationNames as $configurationName) {
            $this->colors[$configurationName] ??= self::OTHER_COLORS[(count($this->colors) - 1) % count(
                self::OTHER_COLORS,
            )];
            $this->elements[] = Svg::renderRectangle($x, $this->y, 12, 12, $this->colors[$configurationName]);
            $this->elements[] = Svg::renderText($x + 18, $this->y + 11, strtr($configurationName, '-', ' '));
            $x += 42 + 8 * strlen($configurationName);
        }
        $this->y += self::LEGEND_HEIGHT;
    }

    private function drawAxis(float $bottom): void
    {
        for ($exponent = (int) floor($this->minExponent); $exponent <= $this->maxExponent; $exponent++) {
            foreach ($this->maxExponent - $this->minExponent < 2 ? [1, 2, 5] : [1] as $step) {
                $ratio = $step * 10 ** $exponent;
                if (log10($ratio) < $this->minExponent || log10($ratio) > $this->maxExponent) {
                    continue;
                }
                $x = $this->computeX($ratio);
                $label = $ratio === 1 ? 'stock' : number_format($ratio, max(0, -$exponent)) . '×';
                $this->elements[] = Svg::renderVerticalLine(
                    $x,
                    $this->y,
                    $bottom,
                    self::FOREGROUND_COLOR,
                    $ratio === 1 ? 1 : 0.25,
                );
                $this->elements[] = Svg::renderText($x, $bottom + 18, $label, 'text-anchor="middle" font-size="12"');
            }
        }
    }

    /**
     * Draws one bar for each of $ratios, labelled $title. A ratio below 1 extends to the left of the stock line.
     *
     * @param array<string, float> $ratios by configuration
     */
    private function drawRow(string $title, array $ratios): void
    {
        $this->y += self::ROW_GAP / 2;
        $middle = $this->y + (count($ratios) * (self::BAR_HEIGHT + self::BAR_GAP) - self::BAR_GAP) / 2;
        $this->elements[] = Svg::renderText(self::PLOT_LEFT - 14, $middle + 5, $title, 'text-anchor="end"');
        foreach ($ratios as $configurationName => $ratio) {
            $color = $this->colors[$configurationName];
            $left = $this->computeX(min(1, $ratio));
            $right = $this->computeX(max(1, $ratio));
            $label = number_format($ratio, $ratio >= 9.95 ? 0 : ($ratio >= 2 ? 1 : 2)) . '×';
            $this->elements[] = Svg::renderRectangle($left, $this->y, max(1, $right - $left), self::BAR_HEIGHT, $color);
            $this->elements[] = Svg::renderText(
                $right + 7,
                $this->y + 13,
                $label,
                "fill=\"$color\" font-weight=\"600\"",
            );
            $this->y += self::BAR_HEIGHT + self::BAR_GAP;
        }
        $this->y += self::ROW_GAP / 2;
    }

    private function computeX(float $ratio): float
    {
        $fraction = (log10($ratio) - $this->minExponent) / ($this->maxExponent - $this->minExponent);

        return self::PLOT_LEFT + $fraction * (self::PLOT_RIGHT - self::PLOT_LEFT);
    }
}
