<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Measures single statements on WordPress's connection, timed inside mysqli_query(). */
final class StatementScenarios implements Group
{
    public const UPDATE_ROW = 'UPDATE wp_benchmark_log SET hits = hits + 1 WHERE id = 1';

    private const STATEMENTS_PER_SAMPLE = 200;

    private const OPTIONS = [
        'admin_email', 'blog_charset', 'blogname', 'date_format', 'default_role', 'permalink_structure',
        'posts_per_page', 'start_of_week', 'time_format', 'woocommerce_currency',
    ];

    public function getName(): string
    {
        return 'statements';
    }

    public function getScenarios(): array
    {
        $overheadTarget = new Target(Scale::Percent, 10);

        return [
            self::createScenario(
                'hit',
                'A one-row SELECT, seen before',
                fn (int $n): string => 'SELECT option_value FROM wp_options WHERE ' . self::buildOptionCondition($n)
                    . ' LIMIT 1',
                new Target(Scale::Ratio, 10),
            ),
            self::createScenario(
                'miss',
                'A SELECT with a new constant',
                fn (int $n): string => 'SELECT option_value FROM wp_options WHERE ' . self::buildOptionCondition($n)
                    . " AND autoload <> 'new $n' LIMIT 1",
                $overheadTarget,
            ),
            self::createScenario(
                'uncacheable',
                'A SELECT with NOW()',
                fn (int $n): string => 'SELECT option_value, NOW() FROM wp_options WHERE '
                    . self::buildOptionCondition($n)
                    . ' LIMIT 1',
                $overheadTarget,
            ),
            self::createScenario(
                'update-row',
                "An UPDATE of a plugin's table",
                fn (): string => self::UPDATE_ROW,
                $overheadTarget,
            ),
            self::createScenario(
                'insert-row',
                "An INSERT into a plugin's table",
                fn (int $n): string => "INSERT INTO wp_benchmark_log (hits) VALUES ($n)",
                $overheadTarget,
            ),
        ];
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }

    public static function createRoundTripScenario(string $name): Scenario
    {
        return self::createScenario($name, 'A round trip', fn (): string => 'SELECT 1, NOW()', null, roundCount: 6);
    }

    /** @param Closure(int): string $buildStatement returns the SQL for a sequence number, which never repeats */
    private static function createScenario(
        string $name,
        string $title,
        Closure $buildStatement,
        ?Target $target,
        int $roundCount = 24,
    ): Scenario {
        return new Scenario(
            $name,
            $title,
            function (Stack $stack, Randomizer $random, int $round) use ($buildStatement): Sample {
                $numbers = range($round * self::STATEMENTS_PER_SAMPLE, ($round + 1) * self::STATEMENTS_PER_SAMPLE - 1);

                return $stack->runTask('timeStatements', ['statements' => array_map($buildStatement, $numbers)]);
            },
            $roundCount,
            scale: $target->scale ?? Scale::Absolute,
            targets: $target === null ? [] : [$target],
        );
    }

    private static function buildOptionCondition(int $n): string
    {
        return "option_name = '" . self::OPTIONS[$n % count(self::OPTIONS)] . "'";
    }
}
