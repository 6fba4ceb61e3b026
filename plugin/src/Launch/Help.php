<?php

declare(strict_types=1);

namespace Shadowmeta\Launch;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;

final class Help
{
    /** @param list<Option> $commonOptions */
    public function __construct(private readonly Output $output, private readonly array $commonOptions)
    {
    }

    /** @param array<string, Command> $commands */
    public function printOverview(array $commands): void
    {
        $this->output->printLine("Usage: shadowmeta COMMAND [OPTION...]\n\nCommands:");
        $this->output->printTable([], array_map(
            static fn (string $name, Command $command): array => ["  $name", $command->getSummary()],
            array_keys($commands),
            $commands,
        ));
        $this->printOptions($this->commonOptions);
        $this->output->printLine("\nExit status: 0 done, 1 a problem was found, 2 wrong usage, 3 it could not run.");
    }

    public function printCommandHelp(string $name, Command $command): void
    {
        $operand = $command->getOperandName() === null ? '' : " {$command->getOperandName()}";
        $this->output->printLine("Usage: shadowmeta $name [OPTION...]$operand\n");
        $this->output->printLine(rtrim("{$command->getSummary()}.\n\n{$command->getDescription()}"));
        $this->printOptions([...Option::getCommandOptions($command), ...$this->commonOptions]);
    }

    /** @param list<Option> $options */
    private function printOptions(array $options): void
    {
        $this->output->printLine("\nOptions:");
        $buildRow = static fn (Option $option): array => ["  {$option->formatSynopsis()}", $option->help];
        $this->output->printTable([], array_map($buildRow, $options));
    }
}
