<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Estimate;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures complete pages of the shop under one condition, with their mean time and median statement count. */
final class PageGroup implements GroupWithVariant
{
    /**
     * @param Closure(int): array<string, string> $getPaths a method of `PagePaths`
     * @param (Closure(Stack, Randomizer, int): mixed)|null $beforePage runs untimed before each page
     * @param bool $usesWarmCache whether the pages are measured with a warm cache
     * @param list<Target> $commonTargets apply to every page
     * @param array<string, list<Target>> $pageTargets additional targets, by page name
     * @param list<Target> $meanTargets
     * @param list<Scenario> $extraScenarios scenarios that are not pages
     * @param string|null $headline the mean's label in the chart, or null if it is not charted
     * @param bool $allowsAnyProof whether $beforePage changes the freshness proof
     * @param float $relativeTolerance by which the floating-point numbers in pages that are JSON may differ
     */
    public function __construct(
        private readonly string $name,
        private readonly Closure $getPaths,
        private readonly Variant $variant = Variant::Standard,
        private readonly ?Closure $beforePage = null,
        private readonly bool $usesWarmCache = true,
        private readonly int $warmUpCount = PagePaths::CYCLE_LENGTH,
        private readonly int $roundCount = 2 * PagePaths::CYCLE_LENGTH,
        private readonly Scale $scale = Scale::Ratio,
        private readonly array $commonTargets = [],
        private readonly array $pageTargets = [],
        private readonly array $meanTargets = [],
        private readonly ?int $maxStatementCount = null,
        private readonly array $extraScenarios = [],
        private readonly ?string $headline = null,
        private readonly bool $allowsAnyProof = false,
        private readonly float $relativeTolerance = 0,
    ) {
    }

    public function getName(): string
    {
        return $this->name;
    }

    public function getVariant(): Variant
    {
        return $this->variant;
    }

    public function getScenarios(): array
    {
        return [
            ...array_map($this->createPageScenario(...), array_keys(($this->getPaths)(0))),
            ...$this->extraScenarios,
        ];
    }

    public function summarizeResults(array $results): array
    {
        $pageCount = count(($this->getPaths)(0));
        $extraNames = array_column($this->extraScenarios, 'name');
        $pages = array_values(
            array_filter($results, fn (Result $result): bool => !in_array($result->name, $extraNames)),
        );
        if ($pages === [] || count($pages) < $pageCount) {
            return $results;
        }
        $geometricMean = fn (array $times): float => exp(array_sum(array_map(log(...), $times)) / $pageCount);
        $median = fn (array $counts): float => $counts === []
            ? NAN
            : Estimate::fromValues(array_values($counts))->median;
        $isValid = !in_array(false, array_column($pages, 'isValid'), true);

        $mean = new Result(
            "$this->name-mean",
            "$pageCount pages, geometric mean",
            Unit::Nanoseconds,
            $this->scale,
            self::combineValues(array_column($pages, 'values'), $geometricMean),
            $this->meanTargets,
            notes: [],
            isValid: $isValid,
            headline: $this->headline,
        );
        $statementResult = new Result(
            "$this->name-statements",
            'Statements, median page',
            Unit::Statements,
            Scale::Absolute,
            self::combineValues(array_column($pages, 'statementCounts'), $median),
            $this->maxStatementCount === null ? [] : [new Target(Scale::Absolute, $this->maxStatementCount)],
            notes: [],
            isValid: $isValid,
            headline: null,
        );

        return [
            ...$pages,
            $mean,
            ...($statementResult->values ? [$statementResult] : []),
            ...array_slice($results, $pageCount),
        ];
    }

    private function createPageScenario(string $page): Scenario
    {
        return new Scenario(
            "$this->name-$page",
            PagePaths::formatTitle($page),
            function (Stack $stack, Randomizer $random, int $round) use ($page): Sample {
                $this->beforePage?->__invoke($stack, $random, $round);
                $measurePage = fn (int $round): Sample => $stack->getShopClient()->measurePage(
                    ($this->getPaths)($round)[$page],
                    countsStatements: $this->variant !== Variant::BusyNeighbour,
                );
                $sample = $measurePage($round);
                // The first request for a path writes, which invalidates some of the other paths' cached data.
                if ($this->usesWarmCache && $round === $this->warmUpCount - 1 && $stack->configuration->hasCache()) {
                    array_map($measurePage, range(0, $round));
                }

                return $sample;
            },
            $this->roundCount,
            scale: $this->scale,
            targets: [...$this->commonTargets, ...$this->pageTargets[$page] ?? []],
            warmUpCount: $this->warmUpCount,
            allowsAnyProof: $this->allowsAnyProof,
            relativeTolerance: $this->relativeTolerance,
        );
    }

    /**
     * Combines the values of $pages with $reduce into one value for each configuration and round.
     *
     * @param list<array<string, non-empty-list<float>>> $pages
     * @param Closure(list<float>): float $reduce
     * @return array<string, non-empty-list<float>>
     */
    private static function combineValues(array $pages, Closure $reduce): array
    {
        $combined = [];
        foreach ($pages[0] as $configurationName => $roundValues) {
            $combined[$configurationName] = array_map(
                fn (int $round): float => $reduce(array_column(array_column($pages, $configurationName), $round)),
                array_keys($roundValues),
            );
        }

        return $combined;
    }
}
