<?php

declare(strict_types=1);

namespace Shadowmeta\Launch;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\Commands;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\Package;
use Throwable;

/** Implements bin/shadowmeta, before and after the line that loads WordPress. */
final class Launcher
{
    private function __construct(
        private readonly Command $command,
        private readonly Input $input,
        public readonly WordPress $wordPress,
    ) {
    }

    /**
     * Parses $argv, switches to the site's user and prepares to load WordPress. Exits unless there is a command to run.
     *
     * @param list<string> $argv
     */
    public static function fromArguments(array $argv): self
    {
        // Redirect the output of PHP and plugins to stderr, so that it does not mix with the results.
        ob_start(static function (string $buffer): string {
            fwrite(STDERR, $buffer);
            return '';
        }, 1);
        try {
            [$command, $input] = self::parseCommandLine(array_slice($argv, 1));
            Interpreter::loadExtension($argv);
            Commands::requireExtension($command);
            $wordPress = WordPress::findInstallation($input->getValue('path'));
            $identity = Identity::chooseUser($input->getValue('as'), $wordPress->directory);
            Interpreter::matchSegmentSize($argv, $identity->user);
            $identity->switchUser();
            $wordPress->prepareRequest($input->getValue('url'));
            $runCommand = static fn (): ExitCode => Commands::runCommand($command, $input);
            if (!$command->needsDatabase()) {
                $wordPress->stopAtConfiguration($runCommand);
            }
            $wordPress->stopBeforeObjectCache(static fn (): bool => !$command->needsObjectCache($input), $runCommand);
            return new self($command, $input, $wordPress);
        } catch (Throwable $error) {
            exit(Commands::reportError($error)->value);
        }
    }

    public function runCommand(): int
    {
        $this->wordPress->confirmLoaded();
        return Commands::runCommand($this->command, $this->input)->value;
    }

    /** @return list<Option> */
    private static function getCommonOptions(): array
    {
        return [
            Option::createWithValue(
                'path',
                'DIRECTORY',
                "WordPress's directory (default: the current one, or one above it)",
            ),
            Option::createWithValue('url', 'URL', 'The site, on a network (default: the main site)'),
            Option::createWithValue(
                'as',
                'USER',
                "The system user to act as, for root (default: the owner of the site's files)",
            ),
            Option::createFlag('help', 'Show the help, of a command if one is named'),
            Option::createFlag('version', 'Show the version'),
        ];
    }

    /**
     * @param list<string> $arguments
     * @return array{Command, Input}
     */
    private static function parseCommandLine(array $arguments): array
    {
        $output = new Output();
        $help = new Help($output, self::getCommonOptions());
        $commands = Commands::loadAll();
        $name = self::extractCommandName($arguments);
        $isHelpRequested = $name === 'help' || array_intersect($arguments, ['--help', '-h']) !== [];
        $name = $name === 'help' ? self::extractCommandName($arguments) : $name;

        if (in_array('--version', $arguments, true)) {
            $output->printLine('shadowmeta ' . Package::VERSION);
            exit(ExitCode::Success->value);
        }
        if ($name === null) {
            $help->printOverview($commands);
            exit($isHelpRequested ? ExitCode::Success->value : ExitCode::Usage->value);
        }
        $command = $commands[$name] ?? throw UsageError::fromUnknownName('command', $name, array_keys($commands));
        if ($isHelpRequested) {
            $help->printCommandHelp($name, $command);
            exit(ExitCode::Success->value);
        }
        return [$command, Input::fromCommand($command, $arguments, self::getCommonOptions())];
    }

    /**
     * Removes and returns the first of $arguments that is neither an option nor the value of a common option. Returns
     * null if there is none.
     *
     * @param list<string> $arguments
     */
    private static function extractCommandName(array &$arguments): ?string
    {
        foreach ($arguments as $index => $argument) {
            $isValue = in_array($arguments[$index - 1] ?? '', ['--path', '--url', '--as', '--format'], true);
            if (!$isValue && !str_starts_with($argument, '-')) {
                return array_splice($arguments, $index, 1)[0];
            }
        }
        return null;
    }
}
