<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Console\Output;

/**
 * Prints the object cache's state for `status` and `object-cache status`.
 *
 * @phpstan-import-type Group from Groups
 */
final class ConsoleView
{
    private const TEXT_WIDTH = 100;

    /** @return list<array{string, string}> table rows that describe $report, of which only the first has a heading */
    public static function buildRows(Report $report): array
    {
        $paragraphs = array_filter([
            $report->describeState(),
            $report->getRemedy(),
            $report->getOutdatedWarning(),
            $report->dropIn->state === DropInState::Outdated ? Report::UPDATE_ADVICE : null,
            $report->describeUsage(),
        ]);
        $rows = [];
        foreach (explode("\n", wordwrap(implode("\n", $paragraphs), self::TEXT_WIDTH)) as $index => $line) {
            $rows[] = [$index === 0 ? 'Object cache' : '', $line];
        }
        return $rows;
    }

    /** @param list<Group> $groups printed under $title, unless the list is empty */
    public static function printGroups(string $title, array $groups, Output $output): void
    {
        if ($groups === []) {
            return;
        }
        $output->printLine("\n$title\n");
        $buildRow = static fn (array $group): array => [
            $group['group'],
            number_format($group['hits']),
            number_format($group['misses']),
            NumberFormatter::formatPercentage($group['hits'], $group['hits'] + $group['misses']),
            number_format($group['entries']),
            NumberFormatter::formatBytes($group['memory']),
        ];
        $headings = ['group', 'hits', 'misses', 'hit rate', 'entries', 'memory'];
        $output->printTable($headings, array_map($buildRow, $groups));
    }
}
