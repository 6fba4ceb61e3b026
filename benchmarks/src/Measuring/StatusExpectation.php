<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use Closure;

/** A condition on the extension's status, which verifies that a sample measured the code path of its scenario. */
final class StatusExpectation
{
    /**
     * @param Closure(Status): bool $predicate
     * @param bool $isFatal whether a failure aborts the run, instead of invalidating the result and missing its targets
     */
    private function __construct(
        private readonly Closure $predicate,
        public readonly string $failureMessage,
        public readonly bool $isFatal = true,
    ) {
    }

    public static function expectOnlyHits(int $postCount): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('request', 'hits') >= $postCount
                && $status->getInteger('request', 'selects') === 0,
            "shared memory did not serve all $postCount posts",
        );
    }

    public static function expectHits(int $postCount): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('request', 'hits') >= $postCount,
            "fewer than $postCount posts were found in shared memory",
        );
    }

    public static function expectEntries(int $postCount): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('entries') >= $postCount,
            "shared memory does not hold all $postCount posts",
        );
    }

    public static function expectNoEvictions(): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('evictions') === 0,
            'entries were evicted',
            isFatal: false,
        );
    }

    public static function expectQueryInMemory(): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('request', 'queries', 'memory') > 0,
            'the queries were not answered in memory',
            isFatal: false,
        );
    }

    public static function expectQueryOnShadowTables(): self
    {
        return new self(
            fn (Status $status): bool => $status->getInteger('request', 'queries', 'shadow') > 0,
            'the queries were not rewritten onto shadow tables',
            isFatal: false,
        );
    }

    public static function expectQueryInDatabase(): self
    {
        return new self(
            fn (Status $status): bool => !$status->getInteger('request', 'queries', 'memory')
                && !$status->getInteger('request', 'queries', 'shadow'),
            'the query was not forwarded to the database',
        );
    }

    public function isSatisfiedBy(Status $status): bool
    {
        return ($this->predicate)($status);
    }
}
