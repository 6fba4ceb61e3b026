<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Shadowmeta\Benchmarks\Environment\Configuration;
use Shadowmeta\Benchmarks\Measuring\Group;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Meta reads on a WordPress whose function bodies the extension does not recognize. */
final class UnknownWordPressReads implements Group
{
    public const NAME = 'unknown-reads';

    public function __construct(private readonly ReadScenarios $readScenarios)
    {
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getScenarios(): array
    {
        $target = new Target(Scale::Ratio, 5, side: Configuration::UNKNOWN_WORDPRESS);

        return [$this->readScenarios->createFirstReadScenario('unknown-first-read', $target)];
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }
}
