<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness\Race;

/** The counts of one process of a race, or of all of them. */
final class Report
{
    private const LISTED_MISS_COUNT = 10;

    /** @var array<int, array<int, string>> the scenario of each external commit, by register key and version */
    public array $scenarios = [];

    /** @var list<Miss> */
    public array $misses = [];

    /** @var array<string, array<string, int>> by proof and tier */
    public array $hits = [];

    public int $checkCount = 0;
    public int $localCommitCount = 0;
    public int $externalCommitCount = 0;

    /** External commits that replaced a version which a tier had served. */
    public int $cachedCommitCount = 0;

    /** @param ?string $tier null if the database served the read */
    public function addCheck(?string $tier, string $proof): void
    {
        $this->checkCount++;
        if ($tier !== null) {
            $this->addHits($proof, $tier, 1);
        }
    }

    /** Adds the report of a reader or a local writer to the external writer's. */
    public function addReport(self $other): void
    {
        $this->checkCount += $other->checkCount;
        $this->localCommitCount += $other->localCommitCount;
        $this->misses = [...$this->misses, ...$other->misses];
        foreach ($other->hits as $proof => $counts) {
            foreach ($counts as $tier => $count) {
                $this->addHits($proof, $tier, $count);
            }
        }
    }

    public function formatText(): string
    {
        $lines = [
            "external commits: $this->externalCommitCount ($this->cachedCommitCount replaced a value that was served)",
            "local commits: $this->localCommitCount",
            "checks: $this->checkCount",
        ];
        foreach ($this->hits as $proof => $counts) {
            $byTier = array_map(static fn (string $tier) => "$tier " . ($counts[$tier] ?? 0), SharedState::TIERS);
            $lines[] = "hits under $proof: " . array_sum($counts) . ' (' . implode(', ', $byTier) . ')';
        }
        $missedCommits = [];
        foreach ($this->misses as $miss) {
            $missedCommits["{$miss->register->key} $miss->committedVersion"] ??= $this->formatMiss($miss);
        }
        $lines[] = 'misses: ' . count($this->misses) . ' reads, of ' . count($missedCommits) . ' commits';
        return implode("\n", [...$lines, ...array_slice($missedCommits, 0, self::LISTED_MISS_COUNT)]) . "\n";
    }

    private function addHits(string $proof, string $tier, int $count): void
    {
        $this->hits[$proof][$tier] = ($this->hits[$proof][$tier] ?? 0) + $count;
    }

    private function formatMiss(Miss $miss): string
    {
        $scenario = $this->scenarios[$miss->register->key][$miss->committedVersion] ?? 'a local writer';
        return "  {$miss->register->table}: $miss->tier under $miss->proof returned version $miss->readVersion"
            . " after $scenario committed $miss->committedVersion ($miss->readerName)";
    }
}
