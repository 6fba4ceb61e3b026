<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

use RuntimeException;

/** The charted ratios of one run. They are read from the JSON report, so that several runs can share a chart. */
final class Headlines
{
    /**
     * @param non-empty-array<string, non-empty-array<string, float>> $ratios to stock, by title and then by
     *     configuration
     */
    private function __construct(public readonly string $software, public readonly array $ratios)
    {
    }

    public static function fromJson(string $json): self
    {
        $report = json_decode($json, associative: true);
        if (!is_string($report['software'] ?? null) || !is_array($report['headlines'] ?? null)) {
            $key = is_string($report['software'] ?? null) ? 'headlines' : 'software';
            throw new RuntimeException("no chart: this is not a JSON report of benchmarks/run; it lacks \"$key\"");
        }
        $ratios = [];
        foreach ($report['headlines'] as $title => $ratiosByConfiguration) {
            foreach (is_array($ratiosByConfiguration) ? $ratiosByConfiguration : [] as $configurationName => $ratio) {
                $ratios["$title"]["$configurationName"] = is_numeric($ratio) && $ratio > 0
                    ? (float) $ratio
                    : throw new RuntimeException("no chart: \"$title\" has no ratio for $configurationName");
            }
        }

        return new self(
            $report['software'],
            $ratios ?: throw new RuntimeException(
                'no chart: it needs stock, another configuration and a headline scenario',
            ),
        );
    }

    /** @return non-empty-list<float> */
    public function getAllRatios(): array
    {
        return array_merge(...array_map(array_values(...), array_values($this->ratios)));
    }

    /** @return list<string> */
    public function getConfigurationNames(): array
    {
        return array_keys(array_merge(...array_values($this->ratios)));
    }
}
