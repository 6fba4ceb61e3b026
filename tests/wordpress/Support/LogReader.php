<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Closure;

/** Extracts errors from growing logs: the extension's, PHP's, and FPM's reports of crashed workers. */
final class LogReader
{
    public const PHP_ERROR_PATTERN = 'PHP (Warning|Notice|Fatal)|exited (on signal|with code [1-9])';

    /** @var list<Closure(): string> */
    private readonly array $sources;

    /** @var array<int, int> the number of bytes already read from each source */
    private array $offsets = [];

    public function __construct(Closure ...$sources)
    {
        $this->sources = $sources;
    }

    /** @return list<string> the error lines that were appended since the last call */
    public function takeNewLines(): array
    {
        $lines = [];
        foreach ($this->sources as $index => $source) {
            $text = $source();
            array_push($lines, ...explode("\n", substr($text, $this->offsets[$index] ?? 0)));
            $this->offsets[$index] = strlen($text);
        }
        return array_values(preg_grep('/shadowmeta:|' . self::PHP_ERROR_PATTERN . '/', $lines));
    }
}
