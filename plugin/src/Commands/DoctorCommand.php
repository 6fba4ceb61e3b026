<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Cache\ProofWait;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Doctor\Doctor;
use Shadowmeta\Doctor\Level;
use Shadowmeta\Doctor\WebServerCheck;
use Shadowmeta\Host\WebUsers;

final class DoctorCommand extends Command
{
    public function getSummary(): string
    {
        return 'Check the installation, and recommend changes';
    }

    public function getDescription(): string
    {
        return 'It requests the front page, up to four times, to see the web server serve it from shared memory.';
    }

    public function getOptions(): array
    {
        return [
            Option::createFlag('strict', 'Exit with 1 for a warning too, not only for a problem'),
            Option::createWithValue(
                'web',
                'URL',
                "The web server's address, such as http://127.0.0.1 (default: the site's)",
            ),
            Option::createFlag('skip-web', 'Request no page, and so leave the web server unchecked'),
        ];
    }

    public function needsExtension(): bool
    {
        return false;
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $output->printNote(WebUsers::getMismatchWarning());
        if (function_exists('shadowmeta_status')) {
            ProofWait::waitUntilSettled();
        }
        $findings = $input->hasFlag('skip-web')
            ? Doctor::runChecks()
            : Doctor::runChecks(new WebServerCheck($input->getValue('web')));
        $output->printResult($findings, static function () use ($findings, $output): void {
            $rows = [];
            foreach ($findings as $finding) {
                $lines = explode("\n", wordwrap($finding->message, 90));
                $advice = $finding->advice === null ? [] : explode("\n", wordwrap("-> $finding->advice", 90, "\n   "));
                foreach ([...$lines, ...$advice] as $index => $line) {
                    $rows[] = $index === 0 ? [$finding->level->value, $finding->check, $line] : ['', '', $line];
                }
            }
            $output->printTable([], $rows);
        });
        $levels = array_column($findings, 'level');
        $hasFailed = in_array(Level::Problem, $levels, true)
            || ($input->hasFlag('strict') && in_array(Level::Warning, $levels, true));
        return $hasFailed ? ExitCode::CheckFailed : ExitCode::Success;
    }
}
