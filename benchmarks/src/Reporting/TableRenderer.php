<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Measuring\Estimate;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Renders the human-readable report: one table for each group. */
final class TableRenderer
{
    public function __construct(private readonly Report $report, private readonly bool $showsTargets)
    {
    }

    public function renderReport(): string
    {
        $text = "{$this->report->describeSoftware()}\n{$this->report->describeHardware()}\n";
        foreach ($this->report->groups as $name => $results) {
            $text .= "\n" . $this->renderGroup($name, $results);
        }
        $text .= "\nMedians. × is times better than stock. Brackets: 95% interval, or the range of under six rounds.\n";
        if (array_filter(array_column(array_merge(...array_values($this->report->groups)), 'statementCounts'))) {
            $text .= "SQL is the number of statements that reached the database server.\n";
        }
        if ($this->showsTargets && $this->report->productCount !== $this->report->targetProductCount) {
            $text .= 'The targets are set for ' . number_format($this->report->targetProductCount) . " products.\n";
        }

        return $text;
    }

    /** @param list<Result> $results */
    private function renderGroup(string $name, array $results): string
    {
        $configurationNames = $this->report->getMeasuredConfigurations($results);
        $rows = [
            [
                $name,
                ...array_merge(
                    ...array_map(
                        fn (string $configurationName): array => [$configurationName, ''],
                        $configurationNames,
                    ),
                ),
            ],
        ];
        $rows[0][] = $this->showsTargets && array_filter(array_column($results, 'targets')) ? 'target' : '';
        $notes = [];
        foreach ($results as $result) {
            $footnoteLabels = '';
            foreach ($result->notes as $note) {
                $footnoteLabels .= ' ' . ($notes[$note] ??= '[' . (count($notes) + 1) . ']');
            }
            array_push($rows, ...$this->buildRows($result, $result->title . $footnoteLabels, $configurationNames));
        }

        $text = self::alignColumns($rows, count($configurationNames));
        foreach ($notes as $note => $footnoteLabel) {
            $text .= "$footnoteLabel $note\n";
        }

        return $text . (count($configurationNames) === 1 ? "With one side, no answers were compared.\n" : '');
    }

    /**
     * Returns a row for $result, and one for each target whose baseline is not stock.
     *
     * @param list<string> $configurationNames
     * @return list<list<string>>
     */
    private function buildRows(Result $result, string $title, array $configurationNames): array
    {
        $row = [$title];
        foreach ($configurationNames as $configurationName) {
            $value = $result->estimateValue($configurationName);
            $count = $result->estimateStatementCount($configurationName);
            $row[] = ($value === null ? '' : $result->unit->formatValue($value->median))
                . ($count === null ? '' : sprintf(' %5s SQL', Unit::Statements->formatValue($count->median)));
            $row[] = self::formatComparison($result, $result->compareWithBaseline($configurationName), $result->scale);
        }

        $targetTexts = $extraRows = [];
        foreach ($this->showsTargets ? $result->targets : [] as $target) {
            $targetText = "{$target->formatLimit($result->unit)}: {$result->evaluateTarget($target)->value}";
            if ($target->baseline === Configuration::STOCK) {
                $targetTexts[] = $targetText;
                continue;
            }
            $cells = ["  against $target->baseline"];
            foreach ($configurationNames as $configurationName) {
                $estimate = $configurationName === $target->side ? $result->estimateTargetValue($target) : null;
                array_push($cells, '', self::formatComparison($result, $estimate, $target->scale));
            }
            $extraRows[] = [...$cells, $targetText];
        }

        return [[...$row, implode('; ', $targetTexts)], ...$extraRows];
    }

    private static function formatComparison(Result $result, ?Estimate $estimate, Scale $scale): string
    {
        if ($estimate === null) {
            return '';
        }
        $format = fn (float $value): string => $scale->formatValue($value, $result->unit);
        $interval = str_replace('×', '', " ({$format($estimate->low)} to {$format($estimate->high)})");

        return $format($estimate->median) . ($estimate->low === $estimate->high ? '' : $interval);
    }

    /**
     * Renders $rows with values aligned right and everything else aligned left. Empty columns are omitted.
     *
     * @param non-empty-list<list<string>> $rows
     */
    private static function alignColumns(array $rows, int $configurationCount): string
    {
        $lines = array_fill(0, count($rows), '');
        foreach (array_keys($rows[0]) as $column) {
            $width = max(0, ...array_map(mb_strlen(...), array_column($rows, $column)));
            $isValue = $column % 2 === 1 && $column < 2 * $configurationCount;
            foreach ($width === 0 ? [] : $rows as $rowIndex => $row) {
                $padding = str_repeat(' ', $width - mb_strlen($row[$column]));
                $lines[$rowIndex] .= ($isValue ? $padding . $row[$column] : $row[$column] . $padding) . '  ';
            }
        }
        $lines = array_map(rtrim(...), $lines);
        array_splice($lines, 1, 0, str_repeat('─', max(0, ...array_map(mb_strlen(...), $lines))));

        return implode("\n", $lines) . "\n";
    }
}
