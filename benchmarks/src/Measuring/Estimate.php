<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** A median with its 95% confidence interval. */
final class Estimate
{
    private function __construct(public readonly float $median, public readonly float $low, public readonly float $high)
    {
    }

    /**
     * Estimates the median of $values. The interval comes from order statistics, so it assumes no distribution. Fewer
     * than six values cannot give 95% confidence; their interval is their full range.
     *
     * @param non-empty-list<float> $values
     */
    public static function fromValues(array $values): self
    {
        sort($values);
        $lastIndex = count($values) - 1;
        $trimCount = self::computeTrimCount(count($values));

        return new self(
            ($values[intdiv($lastIndex, 2)] + $values[intdiv($lastIndex + 1, 2)]) / 2,
            $values[$trimCount],
            $values[$lastIndex - $trimCount],
        );
    }

    /**
     * Returns the largest k for which P(X <= k) is at most 2.5%, where X is Binomial($count, 0.5); or 0 if there is
     * none.
     */
    private static function computeTrimCount(int $count): int
    {
        $logProbability = -$count * M_LN2;
        $tailProbability = exp($logProbability);
        for ($successCount = 0; $tailProbability <= 0.025; $successCount++) {
            $logProbability += log(($count - $successCount) / ($successCount + 1));
            $tailProbability += exp($logProbability);
        }

        return max(0, $successCount - 1);
    }
}
