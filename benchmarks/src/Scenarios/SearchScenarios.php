<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Scenarios;

use Random\Randomizer;
use Shadowmeta\Benchmarks\Catalogue\ArticleDataset;
use Shadowmeta\Benchmarks\Catalogue\Dataset;
use Shadowmeta\Benchmarks\Environment\Stack;
use Shadowmeta\Benchmarks\Measuring\GroupWithDataset;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Scale;
use Shadowmeta\Benchmarks\Measuring\Scenario;
use Shadowmeta\Benchmarks\Measuring\StatusExpectation;
use Shadowmeta\Benchmarks\Measuring\Target;

/** Measures WordPress's built-in text search over many posts, timed as the entire `new WP_Query`. */
final class SearchScenarios implements GroupWithDataset
{
    public const NAME = 'text-search';

    /** No word repeats within this many rounds. */
    private const WORD_CYCLE_LENGTH = 32;

    private readonly ArticleDataset $articles;

    public function __construct(int $postCount)
    {
        $this->articles = new ArticleDataset($postCount);
    }

    public function getName(): string
    {
        return self::NAME;
    }

    public function getDataset(): Dataset
    {
        return $this->articles;
    }

    public function getScenarios(): array
    {
        return [
            new Scenario(
                'rare-word',
                'Search for a rare word',
                $this->timeRareWordSearch(...),
                roundCount: 6,
                targets: [new Target(Scale::Ratio, 50)],
                expectation: StatusExpectation::expectQueryInMemory(),
                warmUpCount: 3,
                headline: 'Search for a rare word',
            ),
            QueryScenarios::createIndexMemoryScenario('text-index-memory'),
        ];
    }

    public function summarizeResults(array $results): array
    {
        return $results;
    }

    /** Times a search for a rare word. A post gains the word first, so a stale result would differ from stock's. */
    private function timeRareWordSearch(Stack $stack, Randomizer $random, int $round): Sample
    {
        $firstWordIndex = self::WORD_CYCLE_LENGTH * $random->getInt(
            0,
            intdiv(ArticleDataset::RARE_WORD_COUNT, self::WORD_CYCLE_LENGTH) - 1,
        );
        $word = ArticleDataset::getRareWord($firstWordIndex + $round % self::WORD_CYCLE_LENGTH);
        $content = $this->articles->generateContent($random, [$word]);

        return TemporaryWrite::updatePost($this->articles->pickRandomId($random), 'post_content', $content)
            ->timeStatement($stack, ['s' => $word]);
    }
}
