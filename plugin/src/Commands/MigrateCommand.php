<?php

declare(strict_types=1);

namespace Shadowmeta\Commands;

use Shadowmeta\Console\Command;
use Shadowmeta\Console\ExitCode;
use Shadowmeta\Console\Input;
use Shadowmeta\Console\Option;
use Shadowmeta\Console\Output;
use Shadowmeta\Console\UsageError;
use Shadowmeta\Shadow\Driver;
use Shadowmeta\Shadow\Inventory;
use Shadowmeta\Shadow\Migration;
use Shadowmeta\Shadow\Names;

final class MigrateCommand extends Command
{
    private const TRIGGER_NOTICE = <<<'TEXT'
        A migration puts six triggers on the posts and postmeta tables. They run as this database account.
          - Dumps will contain them. Make backups and staging copies with `mysqldump --skip-triggers`: another
            account may be unable to load them, and where this account has no rights, no post can be saved.
          - Run `shadowmeta rollback --all` before you rename the account, the tables or the database.
        docs/shadow-tables.md has the steps, also for a dump that was made with the triggers.
        TEXT;

    public function getSummary(): string
    {
        return 'Create shadow tables for post types';
    }

    public function getDescription(): string
    {
        return 'The site can accept writes during the migration. '
            . 'Run it again to resume after an interruption, or to repair damaged tables and triggers.';
    }

    public function getOptions(): array
    {
        return [
            Option::createWithValue('type', 'TYPES', 'Comma-separated post types'),
            Option::createFlag('all', 'Every post type that has posts, or that "any" stands for'),
            Option::createWithValue('batch', 'N', 'Posts in one transaction (' . Migration::DEFAULT_BATCH_SIZE . ')'),
            Option::createWithValue('driver', 'DRIVER', 'lookup (the default), or json on MySQL 8 and later'),
            Option::createWithValue('index', 'KEYS', 'Comma-separated meta keys that the JSON driver indexes'),
            Option::createFlag('dry-run', 'Show what would be done, and change nothing'),
        ];
    }

    public function run(Input $input, Output $output): ExitCode
    {
        global $wpdb;

        $batchSize = $input->getInteger('batch', Migration::DEFAULT_BATCH_SIZE, 1, Migration::MAX_BATCH_SIZE);
        $driver = $input->getValue('driver') === null ? null : (Driver::tryFrom($input->getValue('driver'))
            ?? throw new UsageError("--driver must be lookup or json, not \"{$input->getValue('driver')}\"."));
        $migration = new Migration($wpdb);
        $inventory = new Inventory($wpdb);
        $entries = array_map(
            static fn (string $type) => $migration->planMigration($type, $driver, $input->getList('index')),
            self::selectTypes($input, $inventory),
        );
        $output->printNote($inventory->hasMigratedTypes() ? null : self::TRIGGER_NOTICE);
        $rows = [];
        foreach ($entries as $entry) {
            if (!$input->hasFlag('dry-run')) {
                $migration->beginMigration($entry->type, $driver, $input->getList('index'));
                self::copyPosts($migration, $entry->type, $batchSize, $output);
            }
            $counts = $migration->getProgress($entry->type);
            if ($input->hasFlag('dry-run') && $entry->state !== 'ready' && $entry->migratedTo === 0) {
                $counts['migrated'] = 0;
            }
            $rows[] = [
                'type' => $entry->type,
                'posts' => $counts['posts'],
                'migrated' => $counts['migrated'],
                'driver' => $entry->driver->value,
                'table' => $entry->table,
            ];
        }
        $output->printRows($rows);
        if ($input->hasFlag('dry-run')) {
            $output->printNote('Nothing was changed.');
        }

        return ExitCode::Success;
    }

    private static function copyPosts(Migration $migration, string $type, int $batchSize, Output $output): void
    {
        ['migrated' => $migratedCount, 'posts' => $postCount] = $migration->getProgress($type);
        $progress = $output->createProgressBar("Migrating $type", $postCount);
        do {
            ['copied' => $copiedCount, 'done' => $isDone] = $migration->runStep($type, $batchSize);
            $migratedCount += $copiedCount;
            $progress->setProgress($migratedCount, $isDone ? $migratedCount : $postCount);
        } while (!$isDone);
        $progress->endLine();
    }

    /** @return list<string> */
    private static function selectTypes(Input $input, Inventory $inventory): array
    {
        $requestedTypes = $input->getList('type');
        if (($requestedTypes !== []) === $input->hasFlag('all')) {
            throw new UsageError('Give either --type or --all.');
        }
        $existingTypes = array_column($inventory->getTypes(), 'type');
        foreach ($requestedTypes as $type) {
            if (!in_array($type, $existingTypes, true) && !post_type_exists($type)) {
                throw new UsageError(
                    "There is no post type $type. The site has: " . implode(', ', $existingTypes) . '.',
                );
            }
        }

        // A query is rewritten only if all of its post types are migrated, including those without posts.
        $searchableTypes = array_map(strval(...), array_keys(get_post_types(['exclude_from_search' => false])));

        return $requestedTypes ?: array_values(
            array_unique([...$existingTypes, ...array_filter($searchableTypes, Names::isValidPostType(...))]),
        );
    }
}
