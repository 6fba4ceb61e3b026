<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Cache\Database;
use Shadowmeta\Cache\Extension;
use Shadowmeta\Cache\Freshness;
use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Cache\Prometheus;
use Shadowmeta\Cache\ShadowAdvice;
use Shadowmeta\Cache\SlowQueries;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Host\SystemUser;
use Shadowmeta\Host\WebUsers;
use Shadowmeta\ObjectCache\ConsoleView;
use Shadowmeta\ObjectCache\Groups;
use Shadowmeta\ObjectCache\Report;
use Shadowmeta\Shadow\Inventory;

final class StatusCommand extends Command
{
    private const TEXT_WIDTH = 100;
    private const GROUP_LIMIT = 5;

    public function getSummary(): string
    {
        return 'Show the hit rate, proof of freshness, memory, object cache, slow statements and shadow tables';
    }

    public function getDescription(): string
    {
        return 'The statistics cover all sites of one system user. It exits with 1 if the extension is not active.';
    }

    public function getOptions(): array
    {
        return [Option::createFlag('reset', 'Reset the statistics after showing them. Cached data is preserved')];
    }

    public function getFormats(): array
    {
        return ['table', 'json', 'prometheus'];
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $output->printNote(WebUsers::getMismatchWarning());
        $exitCode = $this->reportStatus($output);
        if ($input->hasFlag('reset')) {
            Extension::resetStatistics();
            $output->printNote('The statistics were reset for every site of this system user.');
        }
        return $exitCode;
    }

    private function reportStatus(Output $output): ExitCode
    {
        $status = ['user' => SystemUser::getCurrent()->name] + Extension::getStatus();
        unset($status['request']);
        $objectCache = Report::fromStatus($status);
        $status['object_cache'] = $objectCache->getHostStatus();
        $status['object_cache_drop_in'] = $objectCache->dropIn;
        $status['object_cache_groups'] = $objectCache->getGroups();
        if ($output->format === 'prometheus') {
            // A collector would discard the output of a failed command, including shadowmeta_active 0.
            $output->printLine(Prometheus::renderMetrics($status, $status['user']));
            return ExitCode::Success;
        }
        $status['shadow_types'] = $status['active'] ? (new Inventory(Database::getWpdb()))->getMigratedTypes() : [];
        $status['shadow_tables'] = (object) array_column($status['shadow_types'], 'state', 'type');
        $status['slow_queries'] = SlowQueries::getAll();
        $advice = array_diff_key(
            ShadowAdvice::findCandidateTypes($status['slow_queries']),
            (array) $status['shadow_tables'],
        );
        $status['shadow_advice'] = (object) $advice;
        // In JSON, these are objects even when they are empty.
        $json = ['query_reasons' => (object) $status['query_reasons']] + $status;
        $json['results']['reasons'] = (object) $status['results']['reasons'];
        $output->printResult($json, fn () => $this->printStatus($status, $objectCache, $output));
        return $status['active'] ? ExitCode::Success : ExitCode::CheckFailed;
    }

    /** @param array<string, mixed> $status */
    private function printStatus(array $status, Report $objectCache, Output $output): void
    {
        $follower = $status['follower'];
        $shadowStates = array_map(
            static fn (array $type): string => "$type[type] ($type[state])",
            $status['shadow_types'],
        );
        $output->printTable([], array_filter([
            ['State', $status['active'] ? 'active' : "not active ($status[reason]): $status[detail]"],
            ['Version', $status['version']],
            ['Segment', ($status['segment'] ?? 'none') . ", of the user $status[user]"],
            empty($status['since']) ? null : ['Since', gmdate('Y-m-d H:i:s', $status['since']) . ' UTC'],
            ...self::buildFreshnessRows(Freshness::fromStatus($status)),
            ['Spared', self::formatSavedReads($status['spared'], $status['statements'])],
            ['Hit rate', NumberFormatter::formatPercentage($status['hits'], $status['hits'] + $status['misses'])
                . ' (' . self::formatCounts($status, 'hits', 'misses') . ')'],
            ['Memory', NumberFormatter::formatBytes(
                $status['memory_used'],
            ) . ' of ' . NumberFormatter::formatBytes($status['memory_size'])
                . ' (' . NumberFormatter::formatPercentage($status['memory_used'], $status['memory_size']) . ')'],
            ['Entries', number_format($status['entries'])
                . ' (' . self::formatCounts($status, 'evictions', 'invalidations', 'oversized') . ')'],
            ['Index', self::formatCounts(
                $status['index'],
                'columns',
            ) . ' in ' . NumberFormatter::formatBytes($status['index']['memory'])
                . ' (' . self::formatCounts($status['index'], 'builds', 'refreshes') . ')'],
            ['Queries', self::formatCounts($status['queries'])],
            $status['query_reasons'] === [] ? null : ['Declined', self::formatCounts($status['query_reasons'])],
            ...self::buildResultRows($status['results'], $status['statements']),
            ...ConsoleView::buildRows($objectCache),
            $shadowStates === [] ? null : ['Shadow', implode(', ', $shadowStates)],
            $follower === null ? null : ['Follower', "$follower[state], $follower[lag_ms] ms behind at most"],
        ]));
        $groups = Groups::selectLargest($status['object_cache_groups'], self::GROUP_LIMIT);
        ConsoleView::printGroups("This site's largest groups in the object cache:", $groups, $output);
        if ($status['shadow_types'] !== []) {
            $output->printLine("\nThis site's shadow tables:\n");
            $headings = ['type', 'posts', 'migrated', 'size', 'driver', 'state'];
            $output->printTable($headings, array_map(self::buildShadowRow(...), $status['shadow_types']));
        }
        self::printSlowQueries($status['slow_queries'], $output);
        foreach ((array) $status['shadow_advice'] as $type => $sum) {
            $output->printLine(sprintf(
                "\nShadow tables are worth trying for \"%s\": they could have taken %s statements that needed %s.",
                $type,
                number_format($sum['count']),
                NumberFormatter::formatDuration($sum['total_seconds']),
            ));
        }
    }

    /** @return list<array{string, string}> */
    private static function buildFreshnessRows(?Freshness $freshness): array
    {
        $sections = $freshness === null ? [] : [
            'Proof' => "{$freshness->formatCodes()}\n{$freshness->describeAll()}",
            'Remedy' => $freshness->getRemedy(),
        ];
        $rows = [];
        foreach (array_filter($sections) as $heading => $text) {
            foreach (explode("\n", wordwrap($text, self::TEXT_WIDTH)) as $index => $line) {
                $rows[] = [$index === 0 ? $heading : '', $line];
            }
        }
        return $rows;
    }

    /** @param list<array<string, mixed>> $slowQueries */
    private static function printSlowQueries(array $slowQueries, Output $output): void
    {
        if ($slowQueries !== []) {
            $output->printLine("\nThis site's slow statements that were left to the database, by shape:");
        }
        $collapseWhitespace = static fn (string $text): string => trim(
            (string) preg_replace('/[ \t\r\n]+/', ' ', $text),
        );
        foreach ($slowQueries as $item) {
            $output->printLine(sprintf(
                "\n%s in %s, %s at most",
                NumberFormatter::formatDuration($item['total_seconds']),
                $item['count'] === 1 ? '1 run' : number_format($item['count']) . ' runs',
                NumberFormatter::formatDuration($item['seconds']),
            ));
            $output->printTable([], array_filter([
                ['  Why', "$item[why] ($item[reason]: " . $collapseWhitespace($item['detail']) . ')'],
                $item['path'] === '' ? null : ['  Page', $item['path']],
                $item['caller'] === '' ? null : ['  Caller', $item['caller']],
                ['  SQL', $collapseWhitespace($item['sql'])],
            ]));
        }
    }

    /** @param array<string, int> $statements */
    private static function formatSavedReads(int $savedCount, array $statements): string
    {
        $totalCount = array_sum($statements);
        return NumberFormatter::formatPercentage($savedCount, $totalCount) . ' of reads never reached the database ('
            . number_format($savedCount) . ' of ' . number_format($totalCount) . ')';
    }

    /**
     * @param array<string, mixed> $results
     * @param array<string, int> $statements
     * @return list<?array{string, string}>
     */
    private static function buildResultRows(array $results, array $statements): array
    {
        $summary = self::formatCounts($results, 'entries') . ' in ' . NumberFormatter::formatBytes($results['memory'])
            . ' (' . self::formatCounts($results, 'hits', 'misses', 'stores', 'oversized', 'waits') . ')';
        return [
            ['Statements', self::formatCounts($statements)],
            ['Results', $results['active'] ? $summary : "not served ($results[reason]): $results[detail]"],
            $results['reasons'] === [] ? null : ['Passed on', self::formatCounts($results['reasons'])],
            $results['outside_writes'] === 0 ? null : ['External', number_format($results['outside_writes'])
                . ' times a table was invalidated by its timestamps'],
        ];
    }

    /**
     * @param array<string, mixed> $type
     * @return list<string>
     */
    private static function buildShadowRow(array $type): array
    {
        return [
            $type['type'],
            number_format($type['posts']),
            number_format($type['migrated']),
            NumberFormatter::formatBytes($type['bytes']),
            $type['driver'],
            $type['state'] . ($type['problem'] === null ? '' : ": $type[problem]"),
        ];
    }

    /**
     * Formats the entries of $counts named by $keys, or all entries if $keys is empty, as "3 hits, 1 misses".
     *
     * @param array<string, mixed> $counts
     */
    private static function formatCounts(array $counts, string ...$keys): string
    {
        $formatCount = static fn (string $key): string => number_format($counts[$key]) . " $key";
        return implode(', ', array_map($formatCount, $keys ?: array_keys($counts)));
    }
}
