<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Reporting;

/** Prints progress to standard error: an updating bar on a terminal, and otherwise one line for each step. */
final class Progress
{
    private const WIDTH = 30;
    private const ERASE_LINE = "\r\e[K";

    private readonly bool $isTerminal;
    private string $currentLine = '';

    public function __construct()
    {
        $this->isTerminal = stream_isatty(STDERR);
    }

    public function showStep(string $step, int $completedCount, int $totalCount): void
    {
        $bar = str_pad(str_repeat('#', intdiv(self::WIDTH * $completedCount, $totalCount)), self::WIDTH, '.');
        $this->showMessage(
            $this->isTerminal
                ? sprintf('[%s] %3d%%  %s', $bar, intdiv(100 * $completedCount, $totalCount), $step)
                : $step,
        );
    }

    public function showMessage(string $line): void
    {
        if ($line !== $this->currentLine) {
            fwrite(STDERR, $this->isTerminal ? self::ERASE_LINE . $line : "$line\n");
            $this->currentLine = $line;
        }
    }

    public function clearLine(): void
    {
        if ($this->isTerminal) {
            $this->showMessage('');
        }
    }
}
