<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\Commands;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Host\SystemUser;
use Shadowmeta\Host\WebUsers;
use Shadowmeta\ObjectCache\ConsoleView;
use Shadowmeta\ObjectCache\DropIn;
use Shadowmeta\ObjectCache\Installer;
use Shadowmeta\ObjectCache\Report;

final class ObjectCacheCommand extends Command
{
    private const ACTIONS = ['enable', 'disable', 'status'];

    public function getSummary(): string
    {
        return 'Enable, disable or inspect the persistent object cache';
    }

    public function getDescription(): string
    {
        return "ACTION is one of:\n"
            . "  enable   Install or update the drop-in wp-content/object-cache.php\n"
            . "  disable  Remove it\n"
            . '  status   Show its state, and hits and memory by group (the default). Exits with 1 unless persistent';
    }

    public function getOptions(): array
    {
        return [Option::createFlag('force', 'With enable: replace another drop-in, and retain a backup of it')];
    }

    public function getOperandName(): string
    {
        return 'ACTION';
    }

    public function needsExtension(): bool
    {
        return false;
    }

    /**
     * Another drop-in may be broken, and plugins that ran without it would leave its cached options stale. Loading
     * this package's drop-in without the extension would suspend the web server's cache.
     */
    public function needsObjectCache(Input $input): bool
    {
        return ($input->operand ?? 'status') === 'status'
            && extension_loaded('shadowmeta')
            && DropIn::inspectFile()->isShadowmeta();
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $action = $input->operand ?? 'status';
        if (!in_array($action, self::ACTIONS, true)) {
            throw UsageError::fromUnknownName('action', $action, self::ACTIONS);
        }
        if ($input->hasFlag('force') && $action !== 'enable') {
            throw new UsageError("--force applies to enable, not to $action.");
        }
        return match ($action) {
            'enable' => self::enableDropIn($input->hasFlag('force'), $output),
            'disable' => self::disableDropIn($output),
            'status' => self::reportStatus($output),
        };
    }

    private static function enableDropIn(bool $isForced, Output $output): ExitCode
    {
        Commands::requireLoadedExtension();
        $change = Installer::enableDropIn($isForced);
        $output->printResult($change, static fn () => $output->printLine(match ($change['result']) {
            'installed' => "Installed $change[path].",
            'updated' => "Updated $change[path].",
            'replaced' => "Replaced $change[path], and deleted the obsolete transients from the database.\n"
                . "The previous drop-in is now $change[backup]. Deactivate its plugin, which may reinstall it.",
            'unchanged' => "$change[path] is already current.",
        }));
        if ($change['result'] !== 'unchanged') {
            $output->printNote(
                'The cache becomes persistent after a few seconds of requests: see `shadowmeta object-cache status`. '
                    . 'If the web server has opcache.validate_timestamps=0, reload it.',
            );
        }
        return ExitCode::Success;
    }

    private static function disableDropIn(Output $output): ExitCode
    {
        $change = Installer::disableDropIn();
        $output->printResult($change, static fn () => $output->printLine(
            $change['result'] === 'removed' ? "Removed $change[path]." : "There is no $change[path].",
        ));
        return ExitCode::Success;
    }

    private static function reportStatus(Output $output): ExitCode
    {
        $output->printNote(WebUsers::getMismatchWarning());
        $report = Report::fromCurrentRequest();
        $status = [
            'user' => SystemUser::getCurrent()->name,
            'drop_in' => $report->dropIn,
            'object_cache' => $report->getHostStatus(),
            'groups' => $report->getGroups(),
        ];
        $output->printResult($status, static function () use ($report, $status, $output): void {
            $output->printTable([], [
                ['Drop-in', "{$report->dropIn->path} ({$report->dropIn->state->value})"],
                ['System user', $status['user']],
                ...ConsoleView::buildRows($report),
            ]);
            ConsoleView::printGroups("This site's groups:", $status['groups'], $output);
        });
        return $report->isPersistent() ? ExitCode::Success : ExitCode::CheckFailed;
    }
}
