<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Benchmark\Page;
use Shadowmeta\Benchmark\PageComparison;
use Shadowmeta\Benchmark\Plan;
use Shadowmeta\Benchmark\Sample;
use Shadowmeta\Benchmark\Trial;
use Shadowmeta\Cache\Extension;
use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Cache\ProofWait;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Failure;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;

/** @phpstan-import-type Row from PageComparison */
final class BenchmarkCommand extends Command
{
    public function getSummary(): string
    {
        return "Time this site's pages, meta reads and queries with the extension off and on";
    }

    public function getDescription(): string
    {
        return "It writes nothing to the database, but loads it as a visitor would.\n"
            . 'It exits with 1 if a meta read or query returned different results off and on in every round.';
    }

    public function getOptions(): array
    {
        return [
            Option::createWithValue('only', 'PART', 'Measure only "pages" or only "meta"'),
            Option::createWithValue(
                'page',
                'PATH',
                'A page, such as /shop/; may be repeated (default: five typical ones)',
            )
                ->allowRepetition(),
            Option::createWithValue('type', 'TYPE', 'The post type (default: the one with the most published posts)'),
            Option::createWithValue('key', 'KEY', 'The meta key (default: the most common)'),
            Option::createWithValue('rounds', 'COUNT', 'Rounds to take the median of (default: 3)'),
        ];
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $rounds = $input->getInteger('rounds', 3, max: 100);
        $selectedPart = $input->hasFlag('only') ? $input->getChoice('only', ['pages', 'meta']) : null;
        $unusedOption = ['pages' => 'key', 'meta' => 'page'][$selectedPart ?? ''] ?? null;
        if ($unusedOption !== null && $input->hasFlag($unusedOption)) {
            throw new UsageError("--$unusedOption has no effect with --only=$selectedPart.");
        }
        $explicitPages = array_map(Page::fromUrl(...), $input->getValues('page'));
        Extension::requireActiveStatus();
        $plan = $selectedPart === 'pages' ? null : self::buildPlan($input, $output);
        ProofWait::waitUntilSettled();

        try {
            $pages = $selectedPart === 'meta'
                ? []
                : self::measurePages($explicitPages, $input->getValue('type'), $rounds, $output);
        } catch (Failure $failure) {
            if ($plan === null || $explicitPages !== []) {
                throw $failure;
            }
            $output->printNote("Pages are skipped. {$failure->getMessage()}");
            $pages = [];
        }
        $tasks = $plan === null ? [] : self::measureTasks($plan, $rounds, $output);

        $result = ['post_type' => $plan?->type, 'meta_key' => $plan?->key] + compact('rounds', 'pages', 'tasks');
        $output->printResult($result, static function () use ($pages, $plan, $tasks, $output): void {
            if ($pages !== []) {
                self::printPages($pages, $output);
            }
            if ($plan !== null) {
                $output->printLine(($pages === [] ? '' : "\n")
                    . "Post type \"$plan->type\", meta key \"$plan->key\". Times are for one operation.\n");
                self::printTasks($tasks, $output);
            }
        });
        return in_array(false, array_column($tasks, 'same_answer'), true) ? ExitCode::CheckFailed : ExitCode::Success;
    }

    /** Returns null if the site has no meta to measure and $input has none of --only, --type and --key. */
    private static function buildPlan(Input $input, Output $output): ?Plan
    {
        try {
            return Plan::fromSite($input->getValue('type'), $input->getValue('key'));
        } catch (Failure $failure) {
            if ($input->hasFlag('only') || $input->hasFlag('type') || $input->hasFlag('key')) {
                throw $failure;
            }
            $output->printNote("Meta is skipped. {$failure->getMessage()}");
            return null;
        }
    }

    /**
     * @param list<Page> $explicitPages empty for the typical pages, of which those that fail are skipped
     * @return list<Row>
     */
    private static function measurePages(array $explicitPages, ?string $type, int $rounds, Output $output): array
    {
        $pages = $explicitPages ?: Page::findTypicalPages($type);
        $comparison = new PageComparison($rounds);
        if (!extension_loaded('Zend OPcache')) {
            $output->printNote('This PHP has no opcache, so most of each request is spent compiling WordPress.');
        }
        $progress = $output->createProgressBar('Measuring pages', count($pages));
        $rows = $skipMessages = [];
        foreach ($pages as $page) {
            try {
                $rows[] = $comparison->measurePage($page);
            } catch (Failure $failure) {
                $skipMessages[] = $explicitPages === [] ? "Left out: {$failure->getMessage()}" : throw $failure;
            }
            $progress->addSteps();
        }
        $progress->endLine();
        $output->printNote($skipMessages === [] ? null : implode("\n", $skipMessages));
        return $rows ?: throw new Failure('No page answered a visitor who is not logged in. Name one with --page.');
    }

    /** @return list<array<string, mixed>> */
    private static function measureTasks(Plan $plan, int $rounds, Output $output): array
    {
        $progress = $output->createProgressBar('Measuring meta', 2 * ($rounds + 1));
        $samples = [];
        // Round 0 warms the caches of both configurations, including the database's, and is discarded.
        for ($round = 0; $round <= $rounds; $round++) {
            foreach ($round % 2 === 0 ? [false, true] : [true, false] as $isEnabled) {
                $trial = Trial::runTasks($plan, $isEnabled);
                foreach ($round === 0 ? [] : $trial as $task => $sample) {
                    $samples[$task][(int) $isEnabled][] = $sample;
                }
                $progress->addSteps();
            }
        }
        $progress->endLine();
        return array_map(self::compareSamples(...), array_keys($samples), $samples);
    }

    /** @param list<Row> $pages */
    private static function printPages(array $pages, Output $output): void
    {
        $output->printLine(
            "Full pages, for a visitor who is not logged in. Statements are those sent to the database.\n",
        );
        $output->printTable(['page', 'off', 'on', 'speed-up', 'statements off', 'on', 'same page'], array_map(
            static fn (array $page): array => [
                $page['page'],
                NumberFormatter::formatDuration($page['seconds_off']),
                NumberFormatter::formatDuration($page['seconds_on']),
                number_format($page['seconds_off'] / $page['seconds_on'], 2) . 'x',
                $page['statements_off'],
                $page['statements_on'],
                $page['same_page'] ?? 'varies',
            ],
            $pages,
        ));
        $blockedWriteCount = array_sum(array_column($pages, 'held_writes'));
        if ($blockedWriteCount > 0) {
            $output->printLine(
                "\nWrites that these pages attempted, blocked in both configurations: $blockedWriteCount.",
            );
            $output->printLine('If they fill transients, open the pages in a browser first, and measure again.');
        }
        if (in_array(false, array_column($pages, 'same_page'), true)) {
            $output->printLine("\nA page can differ because rows that its ORDER BY leaves tied come in another order.");
            $output->printLine('`shadowmeta verify` compares the cache with the database.');
        }
    }

    /** @param list<array<string, mixed>> $tasks */
    private static function printTasks(array $tasks, Output $output): void
    {
        $output->printTable(['task', 'off', 'on', 'speed-up', 'from', 'same answer'], array_map(
            static fn (array $task): array => [
                $task['task'],
                NumberFormatter::formatDuration($task['seconds_off']),
                NumberFormatter::formatDuration($task['seconds_on']),
                number_format($task['seconds_off'] / $task['seconds_on'], 1) . 'x',
                $task['source'],
                $task['same_answer'],
            ],
            $tasks,
        ));
    }

    /**
     * Summarizes the samples of $task. The results count as equal if they match in any round: on a live site, a write
     * can occur between the two runs of a round, but is unlikely to in every round.
     *
     * @param array<int, list<Sample>> $samples with the extension off (0) and on (1)
     * @return array{task: string, seconds_off: float, seconds_on: float, source: string, same_answer: bool}
     */
    private static function compareSamples(string $task, array $samples): array
    {
        $medianOn = Sample::getMedian($samples[1]);
        $matchingHashes = array_intersect_assoc(
            array_column($samples[0], 'resultHash'),
            array_column($samples[1], 'resultHash'),
        );
        return [
            'task' => $task,
            'seconds_off' => Sample::getMedian($samples[0])->seconds,
            'seconds_on' => $medianOn->seconds,
            'source' => $medianOn->source,
            'same_answer' => $matchingHashes !== [],
        ];
    }
}
