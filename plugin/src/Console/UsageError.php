<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

use InvalidArgumentException;

/** The command line is invalid. Nothing has been changed. */
final class UsageError extends InvalidArgumentException
{
    /**
     * Creates the error for an unknown $name of the given $kind, such as "option". Suggests the closest of $validNames
     * if its edit distance is at most 2.
     *
     * @param array<string> $validNames
     */
    public static function fromUnknownName(string $kind, string $name, array $validNames): self
    {
        usort($validNames, static fn (string $a, string $b): int => levenshtein($name, $a) <=> levenshtein($name, $b));
        $hasSuggestion = $validNames !== [] && levenshtein($name, $validNames[0]) <= 2;
        return new self("There is no $kind \"$name\"." . ($hasSuggestion ? " Did you mean \"$validNames[0]\"?" : ''));
    }
}
