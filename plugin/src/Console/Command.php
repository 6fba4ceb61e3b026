<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

/**
 * One command of `shadowmeta` and of `wp shadow`. Commands/ObjectCacheCommand.php is the command `object-cache`.
 *
 * Only run() may use WordPress: the other methods are called before it is loaded.
 */
abstract class Command
{
    /** Returns a one-line summary without a final period. */
    abstract public function getSummary(): string;

    /**
     * Executes the command with the arguments in $input, prints to $output and returns the exit code.
     *
     * @throws Failure|UsageError
     */
    abstract public function run(Input $input, Output $output): ExitCode;

    /** Returns additional text for --help. */
    public function getDescription(): string
    {
        return '';
    }

    /** @return list<Option> the command's options, excluding --format and the launcher's options */
    public function getOptions(): array
    {
        return [];
    }

    /** Returns the name of the command's positional argument, such as QUERY, or null if it accepts none. */
    public function getOperandName(): ?string
    {
        return null;
    }

    /** @return non-empty-list<string> the values of --format, the default first */
    public function getFormats(): array
    {
        return ['table', 'json'];
    }

    public function needsExtension(): bool
    {
        return true;
    }

    /** If this returns false, bin/shadowmeta calls run() right after wp-config.php, even with the database down. */
    public function needsDatabase(): bool
    {
        return true;
    }

    /**
     * Called with the command's $input once wp-config.php is read and `$wpdb` is connected. If it returns false,
     * bin/shadowmeta calls run() at that point, before object-cache.php, translations and plugins are loaded.
     */
    public function needsObjectCache(Input $input): bool
    {
        return true;
    }
}
