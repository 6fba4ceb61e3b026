<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Queries\Random;

use Random\Engine\Mt19937;
use Random\Randomizer;

/** A deterministic pseudo-random generator. */
final class SeededRandom
{
    private readonly Randomizer $randomizer;

    public function __construct(int $seed)
    {
        $this->randomizer = new Randomizer(new Mt19937($seed));
    }

    /** Returns an integer from $min to $max, inclusive. */
    public function drawInt(int $min, int $max): int
    {
        return $this->randomizer->getInt($min, $max);
    }

    /** Returns true with a probability of $percent percent. */
    public function drawBool(int $percent): bool
    {
        return $this->drawInt(1, 100) <= $percent;
    }

    /** @param list<mixed> $choices */
    public function pickOne(array $choices): mixed
    {
        return $choices[$this->drawInt(0, count($choices) - 1)];
    }

    /**
     * Returns a key of $weights, with a probability proportional to its value.
     *
     * @param array<string|int, int> $weights
     */
    public function pickWeighted(array $weights): string|int
    {
        $remainingWeight = $this->drawInt(1, array_sum($weights));
        foreach ($weights as $choice => $weight) {
            if (($remainingWeight -= $weight) <= 0) {
                break;
            }
        }
        return $choice;
    }

    /**
     * Returns $minCount to $maxCount elements of $choices, sampled without replacement.
     * @param list<mixed> $choices
     * @return list<mixed> in random order
     */
    public function pickSome(array $choices, int $minCount, int $maxCount): array
    {
        return array_slice($this->randomizer->shuffleArray($choices), 0, $this->drawInt($minCount, $maxCount));
    }
}
