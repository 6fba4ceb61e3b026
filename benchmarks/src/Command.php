<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks;

use RuntimeException;
use Shadowmeta\Benchmarks\Environment\BenchmarkEnvironment;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Environment\StackProvider;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Runner;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Reporting\Chart;
use Shadowmeta\Benchmarks\Reporting\Headlines;
use Shadowmeta\Benchmarks\Reporting\JsonRenderer;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Benchmarks\Reporting\Report;
use Shadowmeta\Benchmarks\Reporting\TableRenderer;
use Shadowmeta\Benchmarks\Shop\ConnectionInstructions;
use Shadowmeta\Benchmarks\Shop\ShopEnvironment;
use Shadowmeta\Console\UsageError;

/** Implements benchmarks/run. */
final class Command
{
    /**
     * Runs the command with $arguments, and returns its exit status.
     *
     * @param list<string> $arguments
     */
    public static function main(array $arguments): int
    {
        $progress = new Progress();
        try {
            $options = new Options($arguments);
            $plan = new Plan($options);
            if ($options->hasOption('help') || $options->hasOption('list')) {
                echo $options->hasOption('help') ? Options::formatHelp() : $plan->formatList();
                return 0;
            }
            $stackProvider = $options->shopPackages === null
                ? new BenchmarkEnvironment($options, $plan, $progress)
                : new ShopEnvironment($options, $options->shopPackages, $plan, $progress);
            if ($options->hasOption('serve')) {
                self::serveUntilInterrupted($stackProvider->getStacks($plan->groups[0]), $progress);
            } elseif ($options->hasOption('statements')) {
                self::listStatements($options, $plan, $stackProvider, $progress);
            } else {
                $report = self::runScenarios($options, $plan, $stackProvider, $progress);
                $progress->clearLine();
                self::writeReport($options, $report);
            }
            return 0;
        } catch (UsageError $error) {
            fwrite(STDERR, "benchmarks/run: {$error->getMessage()}\nSee benchmarks/run --help.\n");
            return 2;
        } catch (RuntimeException $error) {
            $progress->clearLine();
            fwrite(STDERR, "benchmarks/run: {$error->getMessage()}\n");
            return 1;
        }
    }

    private static function runScenarios(
        Options $options,
        Plan $plan,
        StackProvider $stackProvider,
        Progress $progress,
    ): Report {
        $runner = new Runner($progress, $options->productCount, $options->seed, $options->roundCount);
        $results = [];
        foreach ($plan->groups as $group) {
            $stacks = $stackProvider->getStacks($group);
            $results[$group->getName()] = $group->summarizeResults(array_map(
                fn (Scenario $scenario): Result => $runner->runScenario($scenario, $stacks),
                $plan->getScenarios($group),
            ));
        }
        $configurationNames = array_column($plan->configurations, 'name');

        return new Report(
            $options->productCount,
            $options->targetProductCount,
            $stackProvider->getSystemInfo(),
            $configurationNames,
            $results,
        );
    }

    /** Runs each scenario as a measurement would, and prints what the server logged in its last round. */
    private static function listStatements(
        Options $options,
        Plan $plan,
        StackProvider $stackProvider,
        Progress $progress,
    ): void {
        $runner = new Runner($progress, $options->productCount, $options->seed, $options->roundCount ?? 1);
        foreach ($plan->groups as $group) {
            $stacks = $stackProvider->getStacks($group);
            foreach ($plan->getScenarios($group) as $scenario) {
                array_map(fn (Stack $stack) => $stack->statementCounter->enableLogging(), $stacks);
                $runner->runScenario($scenario, $stacks);
                $progress->clearLine();
                foreach ($stacks as $stack) {
                    $log = $stack->statementCounter->getLastLog();
                    $count = $log === [] ? 'not a single page' : count($log) . ' statements';
                    echo "$scenario->name on {$stack->configuration->name}: $count\n";
                    foreach ($log as $statement) {
                        echo '  ', preg_replace('/\s+/', ' ', trim($statement)), "\n";
                    }
                }
            }
        }
    }

    /** @param list<Stack> $stacks */
    private static function serveUntilInterrupted(array $stacks, Progress $progress): never
    {
        $progress->clearLine();
        echo ConnectionInstructions::formatInstructions($stacks), "\nRunning until Ctrl-C.\n";
        while (true) {
            sleep(3600);
        }
    }

    private static function writeReport(Options $options, Report $report): void
    {
        $json = JsonRenderer::renderReport($report, $options);
        echo $options->format === 'json'
            ? $json
            : (new TableRenderer($report, showsTargets: !$options->hasOption('no-targets')))->renderReport();
        if ($options->jsonPath !== null) {
            self::writeFile($options->jsonPath, $json);
        }
        if ($options->chartPath !== null) {
            self::writeFile($options->chartPath, (new Chart(Headlines::fromJson($json)))->renderSvg());
        }
    }

    private static function writeFile(string $path, string $content): void
    {
        if (!@file_put_contents($path, $content)) {
            throw new RuntimeException("cannot write to $path");
        }
    }
}
