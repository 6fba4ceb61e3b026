<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

/** The measurement of one configuration in one round. */
final class Sample
{
    /**
     * @param float|null $value in the scenario's unit; null if this configuration has nothing to measure
     * @param array<array-key, mixed> $outputs must equal those of every other configuration under the same keys
     * @param list<Status> $statuses one for each request, taken after its timed part; none without the extension
     * @param string|null $note a caveat to print with the result
     * @param int|null $statementCount the number of statements that reached the database server, if they were counted
     */
    public function __construct(
        public readonly ?float $value,
        public readonly array $outputs = [],
        public readonly array $statuses = [],
        public readonly ?string $note = null,
        public readonly ?int $statementCount = null,
    ) {
    }

    public function withStatementCount(int $statementCount): self
    {
        return new self($this->value, $this->outputs, $this->statuses, $this->note, $statementCount);
    }
}
