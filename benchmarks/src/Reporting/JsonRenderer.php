<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

use Shadowmeta\Benchmarks\Measuring\Result;
use Shadowmeta\Benchmarks\Measuring\Target;
use Shadowmeta\Benchmarks\Options;

/** Renders the machine-readable report, which includes every sample. */
final class JsonRenderer
{
    public static function renderReport(Report $report, Options $options): string
    {
        $results = [];
        foreach ($report->groups as $group => $groupResults) {
            foreach ($groupResults as $result) {
                $results[$result->name] = ['group' => $group] + self::exportResult($report, $result);
            }
        }
        $document = [
            'products' => $report->productCount,
            'seed' => $options->seed,
            'fields' => $options->fields,
            'ini' => (object) $options->ini,
            'environment' => $report->systemInfo,
            'software' => $report->describeSoftware(),
            'headlines' => (object) $report->computeHeadlines(),
            'results' => $results,
        ];

        return json_encode($document, JSON_THROW_ON_ERROR | JSON_PRETTY_PRINT | JSON_UNESCAPED_SLASHES) . "\n";
    }

    /** @return array<string, mixed> */
    private static function exportResult(Report $report, Result $result): array
    {
        $configurations = [];
        foreach ($report->getMeasuredConfigurations([$result]) as $configurationName) {
            $configurations[$configurationName] = [
                'value' => $result->estimateValue($configurationName),
                'against_stock' => $result->compareWithBaseline($configurationName),
                'samples' => $result->values[$configurationName],
            ];
            if (isset($result->statementCounts[$configurationName])) {
                $configurations[$configurationName]['statements'] = $result->estimateStatementCount($configurationName);
                $configurations[$configurationName]['statement_samples'] = $result->statementCounts[$configurationName];
            }
        }

        return [
            'title' => $result->title,
            'unit' => $result->unit,
            'scale' => $result->scale,
            'sides' => (object) $configurations,
            'targets' => array_map(
                fn (Target $target): array
                    => (array) $target + [
                        'figure' => $result->estimateTargetValue($target),
                        'verdict' => $result->evaluateTarget($target),
                    ],
                $result->targets,
            ),
            'notes' => $result->notes,
        ];
    }
}
