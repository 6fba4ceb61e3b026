<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

use Closure;
use Random\Randomizer;

/** Runs requests until the race is finished, and checks each read against the commits that preceded its request. */
final class Reader
{
    private const RANDOM_READ_COUNT = 14;
    private const MAX_DELAY_US = 40_000;

    private readonly Report $report;

    /** @var list<array{Register, string}> each register with each of its tiers */
    private readonly array $candidates;

    /** @var array<int, int> the committed versions at the start of the previous request */
    private array $previousVersions = [];

    /**
     * @param Closure $executeReads starts a request, and has the signature of Request::executeReads()
     * @param list<string> $tiers those to read through
     */
    public function __construct(
        private readonly string $name,
        Schema $schema,
        private readonly SharedState $state,
        private readonly Randomizer $random,
        private readonly Closure $executeReads,
        array $tiers,
    ) {
        $candidates = [];
        foreach ($schema->registers as $register) {
            foreach (array_intersect($register->tiers, $tiers) as $tier) {
                $candidates[] = [$register, $tier];
            }
        }
        $this->candidates = $candidates;
        $this->report = new Report();
    }

    public function runRequests(): Report
    {
        while ($this->state->getValue(SharedState::IS_FINISHED) === 0) {
            $this->state->runRequest($this->checkRequest(...));
            usleep($this->random->getInt(0, self::MAX_DELAY_US));
        }
        return $this->report;
    }

    private function checkRequest(): void
    {
        $reads = $this->chooseReads();
        foreach (($this->executeReads)($reads) as $index => [$version, $servingTier, $proof]) {
            [$register, $tier, $minimum] = $reads[$index];
            $version ??= $this->state->getValue(SharedState::TRUNCATED, $register->key);
            $this->report->addCheck($servingTier, $proof);
            if ($version < $minimum) {
                $source = $servingTier ?? 'database';
                $this->report->misses[] = new Miss($register, $minimum, $version, $source, $proof, $this->name);
                $this->state->setValue(SharedState::HAS_MISS, 0, 1);
            }
            $this->state->setValue(SharedState::CHECKED, $register->key, $minimum);
            if ($servingTier === $tier) {
                $this->state->setValue($tier, $register->key, $minimum);
            }
        }
        $hasRowLevelProof = in_array($proof ?? null, ['write_count', 'follower'], true);
        $this->state->setValue(SharedState::HAS_ROW_LEVEL_PROOF, 0, (int) $hasRowLevelProof);
    }

    /**
     * Chooses the external registers that have changed since the previous request, and then random ones.
     *
     * @return list<array{Register, string, int}>
     */
    private function chooseReads(): array
    {
        $versions = $this->state->getValues(SharedState::COMMITTED);
        $excluded = $this->state->getValues(SharedState::EXCLUDED);
        $changedReads = $otherReads = [];
        foreach ($this->random->shuffleArray($this->candidates) as [$register, $tier]) {
            $key = $register->key;
            if (($excluded[$key] ?? 0) === 1) {
                $versions[$key] = 0;
            } elseif (!$register->isLocal && $versions[$key] !== ($this->previousVersions[$key] ?? 0)) {
                $changedReads[] = [$register, $tier, $versions[$key]];
            } elseif (count($otherReads) < self::RANDOM_READ_COUNT) {
                $otherReads[] = [$register, $tier, $versions[$key]];
            }
        }
        $this->previousVersions = $versions;
        return [...$changedReads, ...$otherReads];
    }
}
