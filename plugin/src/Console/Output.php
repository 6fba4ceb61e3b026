<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

/** Writes results to stdout and everything else to stderr, so that results can be piped. */
final class Output
{
    public function __construct(public readonly string $format = 'table', private readonly bool $assumesYes = false)
    {
    }

    /**
     * Prints a command's complete result: $data under --format=json, and otherwise the output of $printText.
     *
     * @param callable(): void $printText
     */
    public function printResult(mixed $data, callable $printText): void
    {
        if ($this->format !== 'json') {
            $printText();
            return;
        }
        $flags = JSON_PRETTY_PRINT | JSON_UNESCAPED_SLASHES | JSON_INVALID_UTF8_SUBSTITUTE | JSON_THROW_ON_ERROR;
        $this->printLine(json_encode($data, $flags));
    }

    /**
     * Prints $rows, which all have the same keys, as JSON or as a table with the keys as headings.
     *
     * @param list<array<string, scalar|null>> $rows
     */
    public function printRows(array $rows): void
    {
        $this->printResult($rows, fn () => $this->printTable(array_keys($rows[0] ?? []), $rows));
    }

    /**
     * Prints $rows in aligned columns under $headings.
     *
     * @param list<string> $headings empty to omit the heading row
     * @param array<array<scalar|null>> $rows
     */
    public function printTable(array $headings, array $rows): void
    {
        $lines = array_map(
            static fn (array $row): array => array_map(self::formatCell(...), array_values($row)),
            $headings === [] ? $rows : [array_map(strtoupper(...), $headings), ...array_values($rows)],
        );
        $widths = [];
        foreach ($lines as $cells) {
            foreach ($cells as $column => $cell) {
                $widths[$column] = max($widths[$column] ?? 0, self::getDisplayWidth($cell));
            }
        }
        foreach ($lines as $cells) {
            $line = '';
            foreach ($cells as $column => $cell) {
                $line .= $cell . str_repeat(' ', $widths[$column] - self::getDisplayWidth($cell) + 2);
            }
            $this->printLine(rtrim($line));
        }
    }

    public function printLine(string $text = ''): void
    {
        // The reader of a pipe, such as head, may have exited.
        @fwrite(STDOUT, self::replaceControlCharacters($text) . "\n");
    }

    /** Prints $text to stderr, unless it is null. */
    public function printNote(?string $text): void
    {
        if ($text !== null) {
            fwrite(STDERR, self::replaceControlCharacters($text) . "\n");
        }
    }

    public function createProgressBar(string $label, int $total): ProgressBar
    {
        return new ProgressBar(self::replaceControlCharacters($label), $total);
    }

    /** Prompts with $question, unless --yes was passed. Throws if the user declines or stdin is at EOF. */
    public function requireConfirmation(string $question): void
    {
        if ($this->assumesYes) {
            return;
        }
        fwrite(STDERR, self::replaceControlCharacters($question) . ' [y/N] ');
        $answer = fgets(STDIN);
        if ($answer === false) {
            $this->printNote('');
            throw new UsageError('Cannot read a confirmation from standard input. Pass --yes to proceed.');
        }
        if (!in_array(strtolower(trim($answer)), ['y', 'yes'], true)) {
            throw new Failure('Cancelled. Nothing was changed.');
        }
    }

    private static function formatCell(string|int|float|bool|null $value): string
    {
        $text = is_bool($value) ? ($value ? 'yes' : 'no') : (string) ($value ?? '-');
        return self::replaceControlCharacters(strtr($text, "\n\t", '  '));
    }

    /** Meta keys and SQL are untrusted input, and must not inject terminal escape sequences. */
    private static function replaceControlCharacters(string $text): string
    {
        return (string) preg_replace('/[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]/', '?', $text);
    }

    private static function getDisplayWidth(string $text): int
    {
        return function_exists('mb_strwidth') ? mb_strwidth($text, 'UTF-8') : strlen($text);
    }
}
