<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;

/** Verifies that one configuration uses its expected freshness proof throughout the counted rounds of one scenario. */
final class FreshnessMonitor
{
    private const TIMEOUT_S = 60;
    private const POLL_INTERVAL_US = 100_000;

    /** A smaller share of bypassed reads gets no note. */
    private const NOTABLE_BYPASS_PERCENTAGE = 1;

    /** The status before the first counted round. */
    private Status $initialStatus;

    private ?string $failure = null;
    private ?string $note = null;

    public function __construct(private readonly Stack $stack, private readonly FreshnessProof $expected)
    {
    }

    /** Sends requests to each host until it uses the expected proof. Throws after TIMEOUT_S. */
    public function waitForProof(): void
    {
        // This proof follows from the scenario's own writes, which have not begun.
        if ($this->expected === FreshnessProof::Timestamps) {
            return;
        }
        $deadline = time() + self::TIMEOUT_S;
        foreach ($this->stack->getHosts() as $host) {
            while (($mismatch = $this->describeMismatch($status = $host->fetchStatus())) !== null) {
                if (time() > $deadline) {
                    $location = 'after ' . self::TIMEOUT_S . " s on {$host->configuration->name}";
                    throw new RuntimeException("$location, $mismatch\n  {$status->formatSummary()}");
                }
                usleep(self::POLL_INTERVAL_US);
            }
        }
    }

    /** Records the counters before the first counted round. */
    public function recordStart(): void
    {
        $this->initialStatus = $this->stack->fetchStatus();
    }

    /** Checks the statuses of a counted sample. If $isLast, it also requests one and compares the counters. */
    public function checkSample(Sample $sample, bool $isLast): void
    {
        foreach ($sample->statuses as $status) {
            $this->failure ??= $this->describeMismatch($status);
        }
        if (!$isLast) {
            return;
        }
        $status = $this->stack->fetchStatus();
        $getIncrease = fn (string $key): int
            => $status->getInteger('freshness', $key) - $this->initialStatus->getInteger('freshness', $key);
        if ($sample->statuses === []) {
            $this->failure ??= $this->describeMismatch($status);
        }
        if ($this->expected === FreshnessProof::WriteCount && $getIncrease('last_external_write') !== 0) {
            $this->failure ??= 'the extension detected an external write';
        }
        $percentage = intdiv(100 * $getIncrease('bypassed_reads'), max(1, $getIncrease('reads')));
        if ($percentage >= self::NOTABLE_BYPASS_PERCENTAGE) {
            $this->note = "$percentage% of reads bypassed the cache under the proof {$this->expected->value}";
        }
    }

    /** Returns why the samples do not measure the expected proof, or null if they do. */
    public function getFailure(): ?string
    {
        return $this->failure;
    }

    /** Returns the share of reads that had no proof as a note for the report, or null if it is negligible. */
    public function getNote(): ?string
    {
        return $this->note;
    }

    private function describeMismatch(Status $status): ?string
    {
        $proof = $status->getString('freshness', 'proof') ?? 'absent';
        $reason = $status->getString('freshness', 'reason');

        return $proof === $this->expected->value
            ? null
            : "the freshness proof was $proof" . ($reason === null ? '' : " ($reason)")
                . ", expected {$this->expected->value}";
    }
}
