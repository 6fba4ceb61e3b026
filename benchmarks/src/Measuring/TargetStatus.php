<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

enum TargetStatus: string
{
    case Met = 'met';
    case Missed = 'missed';
    /** The median decides between these two cases; the confidence interval includes the limit. */
    case MetWithinNoise = 'met, within noise';
    case MissedWithinNoise = 'missed, within noise';
    /** A configuration that the target needs was excluded, or had nothing to measure. */
    case NotMeasured = 'not measured';

    public static function fromEstimate(Target $target, Estimate $estimate): self
    {
        $isConclusive = $target->isMetBy($estimate->low) === $target->isMetBy($estimate->high);
        if ($target->isMetBy($estimate->median)) {
            return $isConclusive ? self::Met : self::MetWithinNoise;
        }

        return $isConclusive ? self::Missed : self::MissedWithinNoise;
    }
}
