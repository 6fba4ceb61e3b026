<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Closure;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\Product;
use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Measuring\Unit;

/** Measures the migration, queries and maintenance of shadow tables, with the index disabled. */
final class ShadowTableScenarios implements Group
{
    public const NAME = 'shadow';

    /** How long the extension may cache the fact that a site has no shadow tables. */
    private const DETECTION_DELAY_S = 5;

    /** @var array<string, true> by configuration */
    private array $migratedConfigurations = [];

    public function __construct(private readonly int $productCount, private readonly QueryScenarios $queryScenarios)
    {
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getScenarios(): array
    {
        $scenarios = [$this->createMigrationScenario()];
        foreach (ShopQueries::getGenerators($this->productCount) as $name => [$title, $generateArguments]) {
            $scenarios[] = $this->createQueryScenario(
                "shadow-$name",
                $title,
                $generateArguments,
                [new Target(Scale::Ratio, 1)],
            );
        }
        $generateSearchArguments = fn (Randomizer $random): array => [
            's' => (string) $random->getInt(100, 999),
            'meta_query' => array_slice((array) ShopQueries::generateThreeFilters($random)['meta_query'], 0, 2),
        ];

        $scenarios[] = $this->createQueryScenario('shadow-search', 'Search with two filters', $generateSearchArguments);

        return [...$scenarios, $this->createSaveScenario(), $this->createDiskUsageScenario()];
    }

    public function summarizeResults(array $results): array
    {
        $names = array_map(
            fn (string $name): string => "shadow-$name",
            array_keys(ShopQueries::getGenerators($this->productCount)),
        );
        $queryResults = array_values(
            array_filter($results, fn (Result $result): bool => in_array($result->name, $names, true)),
        );

        return $queryResults === [] || count($queryResults) < count($names)
            ? $results
            : [
                ...$results,
                QueryScenarios::computeGeometricMean(
                    $queryResults,
                    'shadow-geometric-mean',
                    [new Target(Scale::Ratio, 12)],
                ),
            ];
    }

    private function createMigrationScenario(): Scenario
    {
        return new Scenario(
            'shadow-migration',
            'Migration',
            $this->runMigration(...),
            roundCount: 1,
            scale: Scale::Absolute,
            targets: [new Target(Scale::Absolute, 60e9)],
            warmUpCount: 0,
            requiresExtension: true,
        );
    }

    /**
     * @param Closure(Randomizer): array<string, mixed> $generateArguments
     * @param list<Target> $targets
     */
    private function createQueryScenario(
        string $name,
        string $title,
        Closure $generateArguments,
        array $targets = [],
    ): Scenario {
        return new Scenario(
            $name,
            $title,
            fn (Stack $stack, Randomizer $random): Sample
                => $this->queryScenarios->timeQuery(
                    $this->ensureMigrated($stack),
                    $random,
                    $generateArguments($random),
                ),
            roundCount: 4,
            targets: $targets,
            expectation: StatusExpectation::expectQueryOnShadowTables(),
            warmUpCount: 1,
        );
    }

    private function createSaveScenario(): Scenario
    {
        return new Scenario(
            'shadow-save',
            'Save a product with 40 keys, and sync',
            fn (Stack $stack, Randomizer $random): Sample
                => $this->ensureMigrated($stack)->runTask(
                    'timeProductSaves',
                    ['ids' => [Product::pickRandomId($random, $this->productCount)]],
                ),
            roundCount: 40,
            scale: Scale::Percent,
            targets: [new Target(Scale::Percent, 35)],
        );
    }

    private function createDiskUsageScenario(): Scenario
    {
        return new Scenario(
            'shadow-disk',
            'Disk: postmeta, and shadow tables',
            fn (Stack $stack): Sample => $this->ensureMigrated($stack)->runTask('measureMetaTableSize'),
            roundCount: 1,
            unit: Unit::Bytes,
            scale: Scale::Absolute,
            warmUpCount: 0,
        );
    }

    /** Migrates $stack if it has the extension and has not been migrated, and returns it. */
    private function ensureMigrated(Stack $stack): Stack
    {
        if (
            $stack->configuration->hasExtension() && !isset($this->migratedConfigurations[$stack->configuration->name])
        ) {
            $this->runMigration($stack);
        }

        return $stack;
    }

    private function runMigration(Stack $stack): Sample
    {
        $autoloadPath = dirname(__DIR__, 3) . '/plugin/autoload.php';
        $keys = $stack->configuration->name === Configuration::SHADOW_JSON ? ShopQueries::META_KEYS : [];
        $sample = $stack->runCliTask('timeMigration', ['autoloadPath' => $autoloadPath, 'indexedKeys' => $keys]);
        $this->migratedConfigurations[$stack->configuration->name] = true;
        sleep(self::DETECTION_DELAY_S);

        return $sample;
    }
}
