<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop\Orders;

use Shadowmeta\Benchmarks\Shop\PagePaths;

/** A part of a run on the shop with generated orders. No two phases or rounds request a page with the same constants. */
enum Phase: int
{
    case Pages = 0;
    case WarmUp = 1;
    case Selects = 2;
    case SteadyTraffic = 3;

    /** Exceeds the number of phases, and is coprime to the length of the cycles of words and colours in the paths. */
    private const STRIDE = 5;

    /** @return array<string, string> by page name */
    public function getOrderPaths(int $round): array
    {
        return PagePaths::getOrderPaths(self::STRIDE * $round + $this->value);
    }

    /** @return array<string, string> by page name */
    public function getHeavyPaths(int $round): array
    {
        return PagePaths::getHeavyPaths(self::STRIDE * $round + $this->value);
    }

    /** @return array<string, string> the order pages and the heavy pages, by page name */
    public function getAllPaths(int $round): array
    {
        return $this->getOrderPaths($round) + $this->getHeavyPaths($round);
    }
}
