<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

/** The measurements of one page request. */
final class PageSample
{
    /**
     * @param int $status the HTTP status; 0 if the script terminated early
     * @param ?int $statementCount the statements that reached the database; null if the server did not report it
     */
    public function __construct(
        public readonly int $status,
        public readonly float $seconds,
        public readonly string $bodyHash,
        public readonly ?int $statementCount,
        public readonly int $blockedWriteCount,
    ) {
    }
}
