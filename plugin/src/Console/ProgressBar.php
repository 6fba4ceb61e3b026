<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

/** A progress bar on stderr. If stderr is not a terminal, prints one line per 10% instead. */
final class ProgressBar
{
    private const WIDTH = 30;

    private readonly bool $isTerminal;
    private int $completedCount = 0;
    private int $lastPrintedStep = 0;

    public function __construct(private readonly string $label, private int $total)
    {
        $this->isTerminal = stream_isatty(STDERR);
    }

    public function addSteps(int $stepCount = 1): void
    {
        $this->setProgress($this->completedCount + $stepCount);
    }

    /** Sets the progress to $completedCount of $total (null keeps the total) and redraws the bar if it changed. */
    public function setProgress(int $completedCount, ?int $total = null): void
    {
        $this->completedCount = $completedCount;
        $this->total = max($total ?? $this->total, $completedCount);
        $percent = intdiv(100 * $completedCount, max($this->total, 1));
        $step = $this->isTerminal ? $percent : intdiv($percent, 10);
        if ($step === $this->lastPrintedStep) {
            return;
        }
        $this->lastPrintedStep = $step;
        $counts = sprintf('%3d%%  %s of %s', $percent, number_format($completedCount), number_format($this->total));
        $bar = str_pad(str_repeat('#', intdiv($percent * self::WIDTH, 100)), self::WIDTH, '.');
        fwrite(STDERR, $this->isTerminal ? "\r$this->label [$bar] $counts\e[K" : "$this->label $counts\n");
    }

    /** Ends the bar's line without completing or erasing the bar. */
    public function endLine(): void
    {
        if ($this->isTerminal && $this->lastPrintedStep > 0) {
            fwrite(STDERR, "\n");
        }
        $this->lastPrintedStep = 0;
    }
}
