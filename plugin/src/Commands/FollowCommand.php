<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Follower\ConnectionSettings;
use Shadowmeta\Follower\Program;
use Shadowmeta\Follower\Restart;

final class FollowCommand extends Command
{
    public function getSummary(): string
    {
        return "Follow the database's binary log, so that external writes are detected immediately";
    }

    public function getDescription(): string
    {
        return 'Run one on each web host for each database. It runs until it receives SIGTERM, '
            . 'and exits with 78 if the server or the account needs a change.';
    }

    public function getOptions(): array
    {
        return [
            Option::createWithValue('credentials', 'FILE', 'Lines such as user=NAME that override wp-config.php'),
            Option::createWithValue(
                'program',
                'FILE',
                'The shadowmeta-follow to run (default: the built or installed one)',
            ),
        ];
    }

    public function needsDatabase(): bool
    {
        return false;
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $credentials = $input->getValue('credentials');
        $program = Program::findProgram($input->getValue('program'));
        $settings = [
            'SHADOWMETA_SHM_PATH' => (string) ini_get('shadowmeta.shm_path'),
            ...ConnectionSettings::fromSite($credentials)->buildEnvironment(),
        ];
        Restart::handleComparisonRequest($settings);
        $program->replaceProcess($settings + Restart::buildEnvironment($credentials));
    }
}
