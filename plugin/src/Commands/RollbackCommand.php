<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use RuntimeException;
use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Shadow\OrphanedObjects;
use Shadowmeta\Shadow\Rollback;

final class RollbackCommand extends Command
{
    public function getSummary(): string
    {
        return 'Remove the shadow tables of post types';
    }

    public function getDescription(): string
    {
        return 'The triggers are dropped with the last type. Posts and their meta are not modified.';
    }

    public function getOptions(): array
    {
        return [
            Option::createWithValue('type', 'TYPES', 'Comma-separated post types'),
            Option::createFlag('all', 'Every migrated post type, and the objects of a former prefix or a deleted blog'),
        ];
    }

    public function needsExtension(): bool
    {
        return false;
    }

    public function run(Input $input, Output $output): ExitCode
    {
        global $wpdb;

        if (($input->getList('type') !== []) === $input->hasFlag('all')) {
            throw new UsageError('Give either --type or --all.');
        }
        $rollback = new Rollback($wpdb);
        $orphans = new OrphanedObjects($wpdb);
        $types = $input->getList('type') ?: $rollback->findTypes();
        $orphanNames = $input->hasFlag('all') ? array_merge(...array_values($orphans->findAll($types))) : [];
        $descriptions = array_filter([
            $types === [] ? null : 'the shadow tables of ' . implode(', ', $types),
            $orphanNames === [] ? null : 'what no site uses: ' . implode(', ', $orphanNames),
        ]);
        if ($descriptions !== []) {
            $output->requireConfirmation('Drop ' . implode(', and ', $descriptions) . '?');
        }
        if ($orphanNames !== []) {
            $orphans->dropAll($types);
        }
        if ($input->hasFlag('all')) {
            // Dropping the orphaned objects may have left nothing to roll back.
            $types = array_values(array_intersect($types, $rollback->findTypes()));
        }
        foreach ($types as $type) {
            $rollback->rollBackType($type);
        }
        if (
            $input->hasFlag('all') && array_merge($rollback->findTypes(), ...array_values($orphans->findAll())) !== []
        ) {
            throw new RuntimeException('Shadow tables or triggers still exist. Is a migration running?');
        }
        $result = ['rolled_back' => $types, 'leftovers' => $orphanNames];
        $output->printResult($result, static function () use ($output, $types, $orphanNames): void {
            $output->printLine(
                $types === [] ? 'No post type is migrated.' : 'Rolled back ' . implode(', ', $types) . '.',
            );
            if ($orphanNames !== []) {
                $output->printLine('Dropped what no site uses: ' . implode(', ', $orphanNames) . '.');
            }
        });

        return ExitCode::Success;
    }
}
