<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;
use Random\Engine\Xoshiro256StarStar;
use Random\Randomizer;
use Shadowmeta\Benchmarks\Reporting\Progress;

/** A dataset of posts with about 2 KB of text. Each rare word is inserted into 1 to 20 posts. */
final class ArticleDataset implements Dataset
{
    public const RARE_WORD_COUNT = 256;

    private const FIRST_ID = 1000;
    private const CONTENT_BYTES = 2000;

    private ?TextGenerator $textGenerator = null;

    public function __construct(private readonly int $postCount)
    {
    }

    public function getDatabaseName(): string
    {
        return 'articles_v1';
    }

    public function populateDatabase(mysqli $database, Progress $progress): void
    {
        $progress->showMessage('Writing the articles');
        $random = new Randomizer(new Xoshiro256StarStar(2));
        $rareWordsByPost = [];
        for ($wordIndex = 0; $wordIndex < self::RARE_WORD_COUNT; $wordIndex++) {
            for ($remainingCount = $random->getInt(1, 20); $remainingCount > 0; $remainingCount--) {
                $rareWordsByPost[$this->pickRandomId($random)][] = self::getRareWord($wordIndex);
            }
        }
        $inserter = new BatchInserter($database);
        $inserter->generatePosts('post', 'publish', $this->postCount, fn (int $number): array => [
            self::FIRST_ID + $number,
            ucfirst($this->getTextGenerator()->generatePhrase($random, $random->getInt(3, 8))),
            $this->generateContent($random, $rareWordsByPost[self::FIRST_ID + $number] ?? []),
        ]);
        $inserter->analyzeAndFlushTables('wp_posts');
    }

    /**
     * Returns the rare word with index $number. It is longer than any vocabulary word, so it is a substring of none.
     */
    public static function getRareWord(int $number): string
    {
        return TextGenerator::generateWord(new Randomizer(new Xoshiro256StarStar(1000 + $number)), 5);
    }

    public function pickRandomId(Randomizer $random): int
    {
        return self::FIRST_ID + $random->getInt(0, $this->postCount - 1);
    }

    /**
     * Generates the content of one post, which contains each of $rareWords.
     *
     * @param list<string> $rareWords
     */
    public function generateContent(Randomizer $random, array $rareWords): string
    {
        return $this->getTextGenerator()->generateText($random, self::CONTENT_BYTES, $rareWords);
    }

    private function getTextGenerator(): TextGenerator
    {
        return $this->textGenerator ??= new TextGenerator();
    }
}
