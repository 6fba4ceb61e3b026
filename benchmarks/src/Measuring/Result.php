<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Shadowmeta\Benchmarks\Environment\Configuration;

/** The measured values of one scenario, and the statistics derived from them. */
final class Result
{
    /**
     * @param array<string, non-empty-list<float>> $values by configuration, then by round
     * @param list<Target> $targets
     * @param list<string> $notes
     * @param bool $isValid false if the extension's status did not meet the scenario's expectations
     * @param string|null $headline the label in the chart, or null if it is not charted
     * @param array<string, non-empty-list<float>> $statementCounts SQL statement counts, keyed like $values; or empty
     */
    public function __construct(
        public readonly string $name,
        public readonly string $title,
        public readonly Unit $unit,
        public readonly Scale $scale,
        public readonly array $values,
        public readonly array $targets,
        public readonly array $notes,
        public readonly bool $isValid,
        public readonly ?string $headline,
        public readonly array $statementCounts = [],
    ) {
    }

    public function estimateValue(string $configurationName): ?Estimate
    {
        return isset($this->values[$configurationName])
            ? Estimate::fromValues($this->values[$configurationName])
            : null;
    }

    public function estimateStatementCount(string $configurationName): ?Estimate
    {
        return isset($this->statementCounts[$configurationName])
            ? Estimate::fromValues($this->statementCounts[$configurationName])
            : null;
    }

    /**
     * Compares $configurationName with $baseline on $scale (default: the result's scale). Values are paired by round,
     * so that a temporary slowdown of the machine cancels out. Returns null if there is nothing to compare.
     */
    public function compareWithBaseline(
        string $configurationName,
        ?Scale $scale = null,
        string $baseline = Configuration::STOCK,
    ): ?Estimate {
        $scale ??= $this->scale;
        if ($scale === Scale::Absolute || $configurationName === $baseline) {
            return null;
        }
        if (!isset($this->values[$configurationName], $this->values[$baseline])) {
            return null;
        }

        return Estimate::fromValues(array_map(
            fn (float $value, float $baselineValue): float
                => $scale->compareValues($value, $baselineValue, $this->unit),
            $this->values[$configurationName],
            $this->values[$baseline],
        ));
    }

    /** Returns the estimate that is compared with the limit of $target, or null if it was not measured. */
    public function estimateTargetValue(Target $target): ?Estimate
    {
        $configurationName = isset($this->values[Configuration::SHADOW_TABLES])
            ? Configuration::SHADOW_TABLES
            : $target->side;

        return $target->scale === Scale::Absolute
            ? $this->estimateValue($configurationName)
            : $this->compareWithBaseline($configurationName, $target->scale, $target->baseline);
    }

    public function evaluateTarget(Target $target): TargetStatus
    {
        $estimate = $this->estimateTargetValue($target);
        if ($estimate === null) {
            return TargetStatus::NotMeasured;
        }

        return $this->isValid ? TargetStatus::fromEstimate($target, $estimate) : TargetStatus::Missed;
    }
}
