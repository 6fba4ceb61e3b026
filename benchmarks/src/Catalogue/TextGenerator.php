<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use Random\Engine\Xoshiro256StarStar;
use Random\Randomizer;

/** Generates synthetic text whose word frequencies follow Zipf's law. The most frequent words are the shortest. */
final class TextGenerator
{
    private const VOCABULARY_SIZE = 20_000;
    private const CONSONANTS = 'bcdfghklmnprstvw';
    private const VOWELS = 'aeiou';
    private const ENDINGS = ['', '', '', 's', 'n', 'r', 't', 'd', 'l'];

    /** @var list<string> by rank; none has more than four syllables */
    private readonly array $words;

    public function __construct()
    {
        $random = new Randomizer(new Xoshiro256StarStar(1));
        $words = [];
        while (($rank = count($words)) < self::VOCABULARY_SIZE) {
            $word = self::generateWord($random, $rank < 40 ? 1 : ($rank < 1000 ? 2 : $random->getInt(2, 4)))
                . ($rank % 100 === 99 ? 'é' : self::ENDINGS[$random->getInt(0, count(self::ENDINGS) - 1)]);
            $words[$word] = $word;
        }
        $this->words = array_values($words);
    }

    public static function generateWord(Randomizer $random, int $syllableCount): string
    {
        $word = '';
        for ($i = 0; $i < $syllableCount; $i++) {
            $word .= self::CONSONANTS[$random->getInt(0, strlen(self::CONSONANTS) - 1)]
                . self::VOWELS[$random->getInt(0, strlen(self::VOWELS) - 1)];
        }

        return $word;
    }

    public function generatePhrase(Randomizer $random, int $wordCount): string
    {
        $words = [];
        for ($i = 0; $i < $wordCount; $i++) {
            // The logarithm of the rank is uniform, so a word's frequency is inverse to its rank.
            $words[] = $this->words[(int) (self::VOCABULARY_SIZE ** ($random->getInt(0, 999_999) / 1e6)) - 1];
        }

        return implode(' ', $words);
    }

    /**
     * Generates at least about $bytes bytes of text.
     *
     * @param list<string> $requiredWords words that each get a sentence, at a random position
     */
    public function generateText(Randomizer $random, int $bytes, array $requiredWords): string
    {
        $sentences = array_map(fn (string $word): string => $this->generateSentence($random, " $word"), $requiredWords);
        for ($length = strlen(implode($sentences)); $length < $bytes; $length += strlen($sentence) + 1) {
            $sentences[] = $sentence = $this->generateSentence($random, '');
        }

        return implode(' ', $random->shuffleArray($sentences));
    }

    private function generateSentence(Randomizer $random, string $infix): string
    {
        $start = ucfirst($this->generatePhrase($random, $random->getInt(2, 9))) . $infix;
        $end = $this->generatePhrase($random, $random->getInt(2, 9));

        return match ($random->getInt(0, 19)) {
            0 => "“{$start},” $end.",
            1 => "{$start}’s $end.",
            2 => "$start – $end?",
            3, 4, 5, 6 => "$start, $end.",
            default => "$start $end.",
        };
    }
}
