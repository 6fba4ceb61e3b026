<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Product;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures complete pages of the benchmark's theme, through nginx and PHP-FPM. */
final class PageScenarios implements Group
{
    /** Products on a listing page; the site's shop.php sets it. */
    private const PRODUCTS_PER_PAGE = 50;

    public function __construct(private readonly int $productCount)
    {
    }

    public function getName(): string
    {
        return 'pages';
    }

    public function getScenarios(): array
    {
        // These pages exist for any random distribution of drafts and categories.
        $lastPage = min(10, intdiv($this->productCount, 2 * self::PRODUCTS_PER_PAGE));

        return [
            ...self::createPageScenarios(
                'product-page',
                'Product page',
                fn (Randomizer $random): string => '/?post_type=product&p='
                    . Product::pickRandomId($random, $this->productCount),
                StatusExpectation::expectOnlyHits(1),
            ),
            ...self::createPageScenarios(
                'listing-page',
                'Listing page',
                fn (Randomizer $random): string => '/?post_type=product&paged=' . $random->getInt(1, $lastPage),
                StatusExpectation::expectOnlyHits(self::PRODUCTS_PER_PAGE),
            ),
        ];
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }

    /**
     * @param Closure(Randomizer): string $generatePath
     * @return list<Scenario>
     */
    private static function createPageScenarios(
        string $name,
        string $title,
        Closure $generatePath,
        StatusExpectation $expectation,
    ): array {
        return [
            new Scenario(
                $name,
                "$title, latency",
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->statementCounter->countDuring(
                        fn (): Sample => $stack->createLoadGenerator()->measureLatency($generatePath($random)),
                    ),
                roundCount: 100,
                expectation: $expectation,
                warmUpCount: 12,
                needsWarmCache: true,
            ),
            new Scenario(
                "$name-load",
                "$title, throughput",
                fn (Stack $stack, Randomizer $random): Sample
                    => $stack->createLoadGenerator()->measureThroughput(fn (): string => $generatePath($random)),
                roundCount: 6,
                unit: Unit::RequestsPerSecond,
                expectation: $expectation,
                warmUpCount: 1,
                needsWarmCache: true,
            ),
        ];
    }
}
