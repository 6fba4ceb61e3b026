<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Freshness;

use Shadowmeta\Tests\Freshness\Race\Race;
use Shadowmeta\Tests\Freshness\Race\Scenario;
use Shadowmeta\Tests\Freshness\Race\SharedState;
use Shadowmeta\Tests\Support\WordPressTestCase;

/** Runs two cycles of Race. scripts/test-race runs more, and with each guard removed. */
final class RaceTest extends WordPressTestCase
{
    public function testNoReadMissesACommitThatFinishedBeforeItsRequest(): void
    {
        $this->disablePriming();
        $race = new Race($this->environment, seed: 1, tableCount: 12);

        $report = $race->runCycles(Scenario::cases(), 1, static fn (int $cycleCount): bool => $cycleCount === 2);

        $text = $report->formatText();
        self::assertCount(0, $report->misses, $text);
        self::assertEqualsCanonicalizing(SharedState::TIERS, array_keys($report->hits['write_count'] ?? []), $text);
        self::assertEqualsCanonicalizing(SharedState::TIERS, array_keys($report->hits['timestamps'] ?? []), $text);
        self::assertGreaterThan(0, $report->cachedCommitCount, $text);
        self::assertGreaterThan(0, $report->localCommitCount, $text);
    }
}
