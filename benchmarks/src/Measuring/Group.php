<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** Scenarios that share a table in the report. */
interface Group
{
    public function getName(): string;

    /** @return list<Scenario> in the order in which they have to run */
    public function getScenarios(): array;

    /**
     * Returns $results, which are those of the scenarios that ran, together with any derived results.
     *
     * @param list<Result> $results
     * @return list<Result>
     */
    public function summarizeResults(array $results): array;
}
