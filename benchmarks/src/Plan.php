<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Scenarios\PageScenarios;
use Shadowmeta\Benchmarks\Scenarios\QueryScenarios;
use Shadowmeta\Benchmarks\Scenarios\ReadScenarios;
use Shadowmeta\Benchmarks\Scenarios\SearchScenarios;
use Shadowmeta\Benchmarks\Scenarios\ShadowTableScenarios;
use Shadowmeta\Benchmarks\Scenarios\SlowStatementScenarios;
use Shadowmeta\Benchmarks\Scenarios\UnknownWordPressReads;
use Shadowmeta\Benchmarks\Shop\ShopGroups;
use Shadowmeta\Console\UsageError;

/** The groups, scenarios and configurations that the command line selects. */
final class Plan
{
    /** @var list<Group> */
    public readonly array $groups;

    /** @var list<Configuration> */
    public readonly array $configurations;

    /** @var list<string> */
    private readonly array $selectedNames;

    public function __construct(private readonly Options $options)
    {
        $validNames = [];
        foreach ($this->createAllGroups() as $group) {
            array_push($validNames, $group->getName(), ...array_column($group->getScenarios(), 'name'));
        }
        $this->selectedNames = $options->getNames('only', $validNames);
        $this->groups = array_values(
            array_filter($this->createAllGroups(), fn (Group $group): bool => $this->getScenarios($group) !== []),
        );

        $allConfigurations = Configuration::createAll($options);
        $requestedNames = $options->getNames('sides', array_keys($allConfigurations));
        $configurations = [];
        foreach ($this->groups as $group) {
            $participants = array_filter(
                $allConfigurations,
                fn (Configuration $configuration): bool => $configuration->participatesIn($group->getName())
                    && ($requestedNames === []
                        ? !$configuration->isOptional
                        : in_array($configuration->name, $requestedNames, true)),
            );
            $configurations += $participants
                ?: throw new UsageError("none of these sides takes part in {$group->getName()}");
        }
        $this->configurations = array_values(array_intersect_key($allConfigurations, $configurations));
    }

    /** @return list<Configuration> the selected configurations that participate in $group */
    public function getConfigurations(Group $group): array
    {
        return array_values(
            array_filter(
                $this->configurations,
                fn (Configuration $configuration): bool => $configuration->participatesIn($group->getName()),
            ),
        );
    }

    /** @return list<Scenario> */
    public function getScenarios(Group $group): array
    {
        return array_values(array_filter(
            $group->getScenarios(),
            fn (Scenario $scenario): bool
                => $this->selectedNames === []
                    || array_intersect([$group->getName(), $scenario->name], $this->selectedNames) !== [],
        ));
    }

    public function formatList(): string
    {
        $text = '';
        foreach ($this->groups as $group) {
            $text .= $group->getName() . "\n";
            foreach ($this->getScenarios($group) as $scenario) {
                $text .= sprintf("  %-26s%s (rounds: %d)\n", $scenario->name, $scenario->title, $scenario->roundCount);
            }
        }
        $text .= "sides\n";
        foreach (Configuration::createAll($this->options) as $configuration) {
            $text .= "  $configuration->name" . ($configuration->isOptional ? ' (optional)' : '') . "\n";
        }

        return $text;
    }

    /** @return list<Group> */
    private function createAllGroups(): array
    {
        $productCount = $this->options->productCount;
        if ($this->options->shopPackages !== null) {
            return ShopGroups::createAll($productCount, $this->options->orderCount, $this->options->shopPackages);
        }
        $reads = new ReadScenarios($productCount);
        $queries = new QueryScenarios($productCount, $this->options->fields);

        return [
            $reads,
            new UnknownWordPressReads($reads),
            new PageScenarios($productCount),
            $queries,
            new SlowStatementScenarios($productCount),
            new SearchScenarios($productCount),
            new ShadowTableScenarios($productCount, $queries),
        ];
    }
}
