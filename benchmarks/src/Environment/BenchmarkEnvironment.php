<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Benchmarks\Catalogue\Dataset;
use Shadowmeta\Benchmarks\Catalogue\ProductDataset;
use Shadowmeta\Benchmarks\Measuring\FreshnessProof;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\GroupWithDataset;
use Shadowmeta\Benchmarks\Options;
use Shadowmeta\Benchmarks\Plan;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/**
 * Starts a stack and a database server for each configuration and dataset. The sandbox stops them when this process
 * ends.
 */
final class BenchmarkEnvironment implements StackProvider
{
    private const SITE_FILES = __DIR__ . '/../../site';

    private readonly Sandbox $sandbox;
    private readonly StackFactory $factory;

    /** @var array<string, DatasetDatabase> by name */
    private array $databases = [];

    /** @var array<string, array<string, Stack>> by database, then by configuration */
    private array $stacks = [];

    /** The files that every configuration links to. */
    private Site $baseSite;

    public function __construct(
        private readonly Options $options,
        private readonly Plan $plan,
        private readonly Progress $progress,
    ) {
        $this->sandbox = new Sandbox();
        $this->factory = StackFactory::fromConfigurations($plan->configurations, $options, $this->sandbox, $progress);
    }

    public function getStacks(Group $group): array
    {
        $stacks = [];
        foreach ($this->plan->getConfigurations($group) as $configuration) {
            $dataset = $group instanceof GroupWithDataset
                ? $group->getDataset()
                : new ProductDataset($this->options->productCount, $configuration->indexes);
            $stacks[] = $this->stacks[$dataset->getDatabaseName()][$configuration->name] ??= $this->startStack(
                $configuration,
                $dataset,
            );
        }

        return $stacks;
    }

    public function getSystemInfo(): array
    {
        return SystemInfo::collectInfo($this->sandbox, $this->baseSite);
    }

    private function startStack(Configuration $configuration, Dataset $dataset): Stack
    {
        [$name, $options] = [$dataset->getDatabaseName(), $this->options];
        $this->databases[$name]
            ??= new DatasetDatabase(
                $this->sandbox,
                $this->progress,
                $dataset,
                $options->productCount,
                $options->dataDirectory,
            );
        $server = $this->databases[$name]->startCopy();
        $copiedAt = microtime(true);
        if (!isset($this->baseSite)) {
            $this->baseSite = Site::installFiles($this->sandbox, $server, $name);
            $this->baseSite->copyDirectory(self::SITE_FILES, '.');
        }
        $site = $this->baseSite->createAlias(server: $server);
        if ($configuration->hasExtension()) {
            Site::waitUntilTablesAreCacheable($copiedAt);
        }
        // The server counts a write twice if it fires a trigger, so the proof changes with shadow tables.
        $expectedProof = $configuration->hasShadowTables() ? null : FreshnessProof::WriteCount;
        $php = Php::createStock($this->sandbox);

        return $this->factory->startStack(
            $configuration,
            $this->sandbox,
            $site,
            $php,
            ['DB_NAME' => $name],
            $expectedProof,
        );
    }
}
