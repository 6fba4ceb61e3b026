<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;

/** Measures the freshness proof, which runs while WordPress loads and so before any task starts its timer. */
final class ProofCost
{
    /** Returns a scenario called $name: the time that a request which only loads the site spends on proofs. */
    public static function createScenario(string $name, int $roundCount): Scenario
    {
        return new Scenario(
            $name,
            'Freshness proof, per request',
            function (Stack $stack): Sample {
                $status = $stack->fetchStatus();
                $nanoseconds = 1000 * $status->getInteger('request', 'freshness', 'proof_microseconds');

                return new Sample($nanoseconds, statuses: [$status]);
            },
            $roundCount,
            scale: Scale::Absolute,
            requiresExtension: true,
        );
    }
}
