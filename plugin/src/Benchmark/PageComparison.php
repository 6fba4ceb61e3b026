<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Console\Failure;

/**
 * Compares complete page requests with the extension off and on.
 *
 * @phpstan-type Row array{
 *     page: string, seconds_off: float, seconds_on: float, statements_off: ?int, statements_on: ?int,
 *     held_writes: int, same_page: ?bool
 * }
 */
final class PageComparison
{
    /** Enough requests to compile the code, cache the results and have a slow statement indexed. */
    private const WARM_UP_REQUEST_COUNT = 4;

    private const REQUESTS_PER_ROUND = 3;

    /** @var array{PageServer, PageServer} with the extension off and on */
    private readonly array $servers;

    public function __construct(private readonly int $roundCount)
    {
        $this->servers = [new PageServer(false), new PageServer(true)];
    }

    /**
     * Requests $page from both servers in alternating order and returns the medians.
     *
     * @return Row
     * @throws Failure if either server does not respond with status 200
     */
    public function measurePage(Page $page): array
    {
        $samples = [[], []];
        for ($i = -self::WARM_UP_REQUEST_COUNT; $i < $this->roundCount * self::REQUESTS_PER_ROUND; $i++) {
            foreach ($i % 2 === 0 ? [0, 1] : [1, 0] as $serverIndex) {
                $sample = $this->servers[$serverIndex]->requestPage($page);
                if ($sample->status !== 200) {
                    $description = $sample->status === 0 ? 'terminated early' : "returned status $sample->status";
                    throw new Failure(
                        "$page->target $description, with the extension " . ['off', 'on'][$serverIndex] . '.',
                    );
                }
                if ($i >= 0) {
                    $samples[$serverIndex][] = $sample;
                }
            }
        }
        [$samplesOff, $samplesOn] = $samples;
        [$hashesOff, $hashesOn] = [
            array_unique(array_column($samplesOff, 'bodyHash')),
            array_column($samplesOn, 'bodyHash'),
        ];
        return [
            'page' => $page->target,
            'seconds_off' => self::getMedian(array_column($samplesOff, 'seconds')),
            'seconds_on' => self::getMedian(array_column($samplesOn, 'seconds')),
            'statements_off' => self::getMedian(array_column($samplesOff, 'statementCount')),
            'statements_on' => self::getMedian(array_column($samplesOn, 'statementCount')),
            'held_writes' => self::getMedian(array_column($samplesOff, 'blockedWriteCount')),
            // A mismatch is inconclusive if the page varies between requests anyway (a timestamp, a random id).
            'same_page' => array_intersect($hashesOff, $hashesOn) !== []
                ? true
                : (count($hashesOff) > 1 ? null : false),
        ];
    }

    /**
     * @template T
     * @param list<T> $values at least one
     * @return T
     */
    private static function getMedian(array $values): mixed
    {
        sort($values);
        return $values[intdiv(count($values) - 1, 2)];
    }
}
