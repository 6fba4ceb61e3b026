<?php

declare(strict_types=1);

namespace Shadowmeta\Console;

use RuntimeException;
use Shadowmeta\Cache\Extension;
use Shadowmeta\Host\System;
use Throwable;

/** Discovers and runs the commands, for both the launcher and WP-CLI. */
final class Commands
{
    /** @return array<string, Command> keyed by name */
    public static function loadAll(): array
    {
        $commands = [];
        foreach (scandir(dirname(__DIR__) . '/Commands') ?: [] as $file) {
            if (preg_match('/^(\w+)Command\.php$/D', $file, $match) === 1) {
                $command = new ("Shadowmeta\\Commands\\$match[1]Command")();
                assert($command instanceof Command);
                $commands[strtolower((string) preg_replace('/\B[A-Z]/', '-$0', $match[1]))] = $command;
            }
        }
        return $commands;
    }

    /** Runs $command with $input and returns its exit code. Reports any exception on stderr. */
    public static function runCommand(Command $command, Input $input): ExitCode
    {
        try {
            self::requireExtension($command);
            Extension::excludeFromStatistics();
            return $command->run($input, new Output($input->format, $input->hasFlag('yes')));
        } catch (Throwable $error) {
            return self::reportError($error);
        }
    }

    public static function requireExtension(Command $command): void
    {
        if ($command->needsExtension()) {
            self::requireLoadedExtension();
        }
    }

    public static function requireLoadedExtension(): void
    {
        if (!extension_loaded('shadowmeta')) {
            throw new Failure('This PHP has not loaded the extension. Add extension=shadowmeta to its php.ini.');
        }
    }

    /**
     * Prints $error to stderr and returns the matching exit code. Any error other than a UsageError or a
     * RuntimeException indicates a bug, and is printed with its class, file and line.
     */
    public static function reportError(Throwable $error): ExitCode
    {
        $disabledFunction = System::findDisabledFunction($error);
        if ($disabledFunction !== null) {
            $error = new Failure("This needs $disabledFunction(), which disable_functions in php.ini turns off.");
        }
        $isExpected = $error instanceof UsageError || $error instanceof RuntimeException;
        $location = $isExpected ? '' : sprintf(' (%s at %s:%d)', $error::class, $error->getFile(), $error->getLine());
        (new Output())->printNote("shadowmeta: {$error->getMessage()}$location");
        return $error instanceof UsageError ? ExitCode::Usage : ExitCode::Failure;
    }
}
