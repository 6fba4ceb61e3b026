<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Cache\ProofWait;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Shadow\Verification;

final class VerifyCommand extends Command
{
    public function getSummary(): string
    {
        return 'Compare shadow tables, meta, the index and cached results with the database';
    }

    public function getDescription(): string
    {
        return "It exits with 1 if they differ, unless --repair has repaired them.\n"
            . 'It reads every post, and sends the statement of every cached result.';
    }

    public function getOptions(): array
    {
        return [Option::createFlag('repair', 'Rebuild or invalidate what differs, and compare again')];
    }

    public function run(Input $input, Output $output): ExitCode
    {
        $shouldRepair = $input->hasFlag('repair');
        ProofWait::waitUntilSettled();
        $findings = self::runVerification($output, $shouldRepair);
        $remainingFindings = $shouldRepair && $findings !== [] ? self::runVerification($output, false) : $findings;
        $result = ['drift' => $findings, 'remaining' => count($remainingFindings)];
        $output->printResult($result, static function () use ($output, $findings, $remainingFindings): void {
            if ($findings !== []) {
                $output->printTable(['layer', 'subject', 'detail'], $findings);
            }
            $output->printLine(match (true) {
                $findings === [] => 'Everything agrees with the database.',
                $remainingFindings === [] => 'All of that is repaired.',
                default => 'Differences: ' . count($remainingFindings)
                    . '. `shadowmeta verify --repair` rebuilds what differs.',
            });
        });

        return $remainingFindings === [] ? ExitCode::Success : ExitCode::CheckFailed;
    }

    /** @return list<array{layer: string, subject: string, detail: string}> */
    private static function runVerification(Output $output, bool $shouldRepair): array
    {
        global $wpdb;

        $progress = $output->createProgressBar($shouldRepair ? 'Repairing' : 'Verifying', 1);
        $findings = (new Verification($wpdb))->runAllSteps($shouldRepair, $progress->setProgress(...));
        $progress->endLine();

        return $findings;
    }
}
