<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Cache\Extension;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Output;

final class FlushCommand extends Command
{
    public function getSummary(): string
    {
        return 'Invalidate the cached data of one site';
    }

    public function getDescription(): string
    {
        return 'It applies to every system user on this host. Other sites keep their entries.';
    }

    public function run(Input $input, Output $output): ExitCode
    {
        Extension::flushSite();
        $site = home_url();
        $output->printResult(['flushed' => $site], static fn () => $output->printLine("Flushed $site."));
        return ExitCode::Success;
    }
}
