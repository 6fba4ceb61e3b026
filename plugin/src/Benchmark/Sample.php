<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

/** One measurement of a task. */
final class Sample
{
    /**
     * @param float $seconds the duration of one operation
     * @param string $resultHash a hash of the data that was read
     * @param string $source the tier that served the data, derived from the extension's counters
     */
    public function __construct(
        public readonly float $seconds,
        public readonly string $resultHash,
        public readonly string $source,
    ) {
    }

    /** @param list<self> $samples at least one */
    public static function getMedian(array $samples): self
    {
        usort($samples, static fn (self $a, self $b): int => $a->seconds <=> $b->seconds);
        return $samples[intdiv(count($samples) - 1, 2)];
    }
}
