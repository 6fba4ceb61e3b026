<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/** Exposes the readers' observations to the external writer, so that it can wait for a state instead of a duration. */
final class Monitor
{
    /** Longer than a table takes to become provable by timestamps after a write or a rebuild. */
    private const SETTLING_TIMEOUT_SECONDS = 8.0;

    /** For a table that timestamps must never prove. It is long enough for a faulty build to serve it. */
    private const UNPROVABLE_TIMEOUT_SECONDS = 3.5;

    /** Only a bug or an overloaded machine makes a wait that must succeed take this long. */
    public const FAULT_TIMEOUT_SECONDS = 30.0;

    public function __construct(private readonly SharedState $state)
    {
    }

    /** @return list<string> the tiers that have served the register's current version */
    public function getServingTiers(Register $register): array
    {
        $version = $this->state->getValue(SharedState::COMMITTED, $register->key);
        $hasServed = fn (string $tier): bool => $this->state->getValue($tier, $register->key) === $version;
        return array_values(array_filter($register->tiers, $hasServed));
    }

    /** Resets the hits of $register, and waits until each of its tiers has served it again or $timeoutSeconds pass. */
    public function waitUntilServed(Register $register, ?float $timeoutSeconds = null): void
    {
        foreach ($register->tiers as $tier) {
            $this->state->setValue($tier, $register->key, 0);
        }
        Scheduler::waitUntil(
            fn (): bool => $this->getServingTiers($register) === $register->tiers,
            $timeoutSeconds ?? ($register->isProvableByTimestamps()
                ? self::SETTLING_TIMEOUT_SECONDS
                : self::UNPROVABLE_TIMEOUT_SECONDS),
        );
    }

    /** Waits until a request that began after the register's last commit has read it. */
    public function waitUntilChecked(Register $register): void
    {
        $version = $this->state->getValue(SharedState::COMMITTED, $register->key);
        $isChecked = fn (): bool => $this->state->getValue(SharedState::CHECKED, $register->key) === $version;
        Scheduler::waitUntil($isChecked, self::FAULT_TIMEOUT_SECONDS);
    }

    /** Waits until the proof is write_count or follower, or a timeout. */
    public function waitUntilProofIsRowLevel(float $timeoutSeconds): void
    {
        $this->state->setValue(SharedState::HAS_ROW_LEVEL_PROOF, 0, 0);
        Scheduler::waitUntil(fn () => $this->state->getValue(SharedState::HAS_ROW_LEVEL_PROOF) === 1, $timeoutSeconds);
    }
}
