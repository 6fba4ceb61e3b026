<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Scale;

/** All results of a run. */
final class Report
{
    /**
     * @param int $targetProductCount the product count for which the targets are defined
     * @param array<string, string> $systemInfo
     * @param list<string> $configurationNames
     * @param array<string, list<Result>> $groups
     */
    public function __construct(
        public readonly int $productCount,
        public readonly int $targetProductCount,
        public readonly array $systemInfo,
        public readonly array $configurationNames,
        public readonly array $groups,
    ) {
    }

    /**
     * @param list<Result> $results
     * @return list<string> the configurations that have a value in any of $results
     */
    public function getMeasuredConfigurations(array $results): array
    {
        $valuesByConfiguration = array_merge(...array_column($results, 'values'));

        return array_values(array_intersect($this->configurationNames, array_keys($valuesByConfiguration)));
    }

    /** @return array<string, array<string, float>> times faster than stock, by title and then by configuration */
    public function computeHeadlines(): array
    {
        $ratios = [];
        $configurationNames = array_reverse(array_diff($this->configurationNames, [Configuration::UNKNOWN_WORDPRESS]));
        foreach (array_merge(...array_values($this->groups)) as $result) {
            foreach ($result->headline !== null && $result->isValid ? $configurationNames : [] as $configurationName) {
                $ratio = $result->compareWithBaseline($configurationName, Scale::Ratio);
                if ($ratio !== null) {
                    $ratios[$result->headline][$configurationName] = $ratio->median;
                }
            }
        }

        return $ratios;
    }

    public function describeSoftware(): string
    {
        $text = number_format($this->productCount) . ' products';
        foreach (array_diff_key($this->systemInfo, ['processor' => 0, 'cores' => 0]) as $name => $version) {
            $text .= ", $name $version";
        }

        return $text;
    }

    public function describeHardware(): string
    {
        return "{$this->systemInfo['processor']}, {$this->systemInfo['cores']} cores";
    }
}
