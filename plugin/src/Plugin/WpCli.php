<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\Commands;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\UsageError;
use WP_CLI;

/** Registers the commands as `wp shadow …`. */
final class WpCli
{
    public static function registerCommands(): void
    {
        foreach (Commands::loadAll() as $name => $command) {
            WP_CLI::add_command(
                "shadow $name",
                static fn (array $operands, array $options) => self::runCommand($command, $operands, $options),
                ['shortdesc' => "{$command->getSummary()}.", 'synopsis' => self::buildSynopsis($command)],
            );
        }
        WP_CLI::add_hook('after_invoke:cache flush', static function (): void {
            if (extension_loaded('shadowmeta') && !shadowmeta_flush()) {
                WP_CLI::warning('shadowmeta could not be flushed. See `wp shadow doctor`.');
            }
        });
    }

    /**
     * @param array<string> $operands
     * @param array<string, string|bool> $options false for --no-NAME
     */
    private static function runCommand(Command $command, array $operands, array $options): void
    {
        $arguments = [];
        foreach ($options as $name => $value) {
            if ($value !== false) {
                $arguments[] = $value === true ? "--$name" : "--$name=$value";
            }
        }
        try {
            $exitCode = Commands::runCommand(
                $command,
                Input::fromCommand($command, [...$arguments, '--', ...array_values($operands)]),
            );
        } catch (UsageError $error) {
            $exitCode = Commands::reportError($error);
        }
        if ($exitCode->value !== 0) {
            WP_CLI::halt($exitCode->value);
        }
    }

    /** @return list<array<string, string|bool>> */
    private static function buildSynopsis(Command $command): array
    {
        $options = array_map(static fn (Option $option): array => [
            'type' => $option->placeholder === null ? 'flag' : 'assoc',
            'name' => $option->name,
            'description' => $option->help,
            'optional' => true,
        ], Option::getCommandOptions($command));
        $operand = ['type' => 'positional', 'name' => strtolower($command->getOperandName() ?? ''), 'optional' => true];
        return $command->getOperandName() === null ? $options : [$operand, ...$options];
    }
}
