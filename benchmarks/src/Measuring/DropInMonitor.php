<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Measuring;

use RuntimeException;
use Shadowmeta\Benchmarks\Environment\Stack;

/** Verifies that shadowmeta's object-cache drop-in serves from shared memory in the counted rounds of one scenario. */
final class DropInMonitor
{
    private const TIMEOUT_S = 60;
    private const POLL_INTERVAL_US = 100_000;

    /** The status before the first counted round. */
    private Status $initialStatus;

    private function __construct(private readonly Stack $stack)
    {
    }

    /**
     * Returns a monitor for the one of $stacks that has the drop-in. Returns null if there is none, or if it has two
     * hosts, on which the drop-in is not persistent.
     *
     * @param list<Stack> $stacks
     */
    public static function fromStacks(array $stacks): ?self
    {
        foreach ($stacks as $stack) {
            if ($stack->configuration->hasOwnDropIn() && count($stack->getHosts()) === 1) {
                return new self($stack);
            }
        }

        return null;
    }

    /** Sends requests until the drop-in is persistent. Throws after TIMEOUT_S. */
    public function waitUntilPersistent(): void
    {
        $deadline = time() + self::TIMEOUT_S;
        while (!self::isPersistent($status = $this->stack->fetchStatus())) {
            if (time() > $deadline) {
                throw new RuntimeException(
                    'the drop-in was not persistent after ' . self::TIMEOUT_S . " s\n  {$status->formatSummary()}",
                );
            }
            usleep(self::POLL_INTERVAL_US);
        }
    }

    /** Records the counters before the first counted round. */
    public function recordStart(): void
    {
        $this->initialStatus = $this->stack->fetchStatus();
    }

    /**
     * Throws unless the drop-in was persistent at recordStart(), still is, and has had a hit for each of $roundCount
     * rounds in between. $scenarioName is for the message.
     */
    public function verifyHits(string $scenarioName, int $roundCount): void
    {
        $finalStatus = $this->stack->fetchStatus();
        $hitCount = $finalStatus->getInteger('object_cache', 'hits')
            - $this->initialStatus->getInteger('object_cache', 'hits');
        foreach ([$this->initialStatus, $finalStatus] as $status) {
            if (!self::isPersistent($status)) {
                throw new RuntimeException(
                    "$scenarioName: the drop-in was not persistent\n  {$status->formatSummary()}",
                );
            }
            // The requests for a status are not samples.
            $hitCount -= $status->getInteger('object_cache', 'request', 'hits');
        }
        if ($hitCount < $roundCount) {
            throw new RuntimeException(
                "$scenarioName: the drop-in had $hitCount hits in $roundCount rounds\n  "
                    . $finalStatus->formatSummary(),
            );
        }
    }

    private static function isPersistent(Status $status): bool
    {
        return $status->getValue('object_cache', 'persistent') === true;
    }
}
