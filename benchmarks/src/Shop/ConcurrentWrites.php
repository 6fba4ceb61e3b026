<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Generator;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Measures the mean time of a write while other workers serve pages, whose freshness proofs pause the writer. */
final class ConcurrentWrites
{
    private const VISITOR_COUNT = 2;

    /** These counts make a sample last for several pages of each visitor. */
    private const STATEMENT_COUNT = 5000;
    private const META_UPDATE_COUNT = 500;

    /** @return list<Scenario> */
    public static function createScenarios(): array
    {
        return [
            self::createScenario(
                'concurrent-update-row',
                "An UPDATE of a plugin's table",
                'timeStatements',
                fn (): array => ['statements' => array_fill(0, self::STATEMENT_COUNT, StatementScenarios::UPDATE_ROW)],
            ),
            self::createScenario(
                'concurrent-update-meta',
                'update_post_meta',
                'timeMetaUpdates',
                fn (int $round): array => [
                    'sku' => PagePaths::SKUS[0],
                    'values' => range($round * self::META_UPDATE_COUNT, ($round + 1) * self::META_UPDATE_COUNT - 1),
                ],
            ),
        ];
    }

    /** @param Closure(int): array<string, mixed> $getArguments returns the arguments of $task for a round */
    private static function createScenario(string $name, string $title, string $task, Closure $getArguments): Scenario
    {
        return new Scenario(
            $name,
            $title,
            fn (Stack $stack, Randomizer $random, int $round): Sample
                => self::measureTask($stack, $task, $getArguments($round)),
            roundCount: 16,
            scale: Scale::Percent,
            targets: [new Target(Scale::Percent, 15)],
            warmUpCount: 1,
        );
    }

    /** @param array<string, mixed> $arguments */
    private static function measureTask(Stack $stack, string $task, array $arguments): Sample
    {
        $traffic = new Traffic($stack);
        $traffic->warmUp();
        $writer = $stack->requestTask($task, $arguments);
        $visitors = array_map(
            fn (int $index): Generator => $traffic->browsePages($index, fn (): bool => !$writer->valid()),
            range(0, self::VISITOR_COUNT - 1),
        );
        Traffic::runClients($writer, ...$visitors);

        return $writer->getReturn();
    }
}
