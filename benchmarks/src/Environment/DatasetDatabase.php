<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use mysqli;
use mysqli_result;
use Shadowmeta\Benchmarks\Catalogue\Dataset;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Sandbox\DatabaseServer;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;

/** A WordPress database with the rows of one dataset, of which each configuration gets a copy. */
final class DatasetDatabase
{
    private readonly DatabaseTemplate $template;

    /** @param string|null $parentDirectory stores the populated database for later runs; null for a temporary one */
    public function __construct(
        private readonly Sandbox $sandbox,
        private readonly Progress $progress,
        private readonly Dataset $dataset,
        int $productCount,
        ?string $parentDirectory,
    ) {
        $engine = DatabaseServer::createDefaultEngine();
        $wordPressVersion = SystemInfo::readWordPressVersion(Site::getSourceDirectory());
        $this->template = new DatabaseTemplate(
            $sandbox,
            implode(
                '-',
                [$dataset->getDatabaseName(), $productCount, strtolower($engine->getName()), $wordPressVersion],
            ),
            $parentDirectory,
            [
                // Every table fits in the buffer pool.
                '--innodb-buffer-pool-size=' . min(12_000, max(256, intdiv($productCount, 20))) . 'M',
                $engine->getRedoLogOption(min(1024, max(32, intdiv($productCount, 200)))),
            ],
            $this->populateTemplate(...),
        );
    }

    /** Starts a server on a new copy, with every table and index in its buffer pool. */
    public function startCopy(): DatabaseServer
    {
        $this->progress->showMessage("Starting a copy of {$this->dataset->getDatabaseName()}");
        $server = $this->template->startCopy($this->sandbox, $this->sandbox->createDirectory('data', 0700));
        self::scanEveryIndex($server->connect($this->dataset->getDatabaseName()));

        return $server;
    }

    private function populateTemplate(DatabaseServer $server): void
    {
        $this->progress->showMessage('Installing WordPress');
        $site = Site::install($this->sandbox, $server, $this->dataset->getDatabaseName());
        $this->dataset->populateDatabase($site->connect(), $this->progress);
    }

    private static function scanEveryIndex(mysqli $connection): void
    {
        $indexes = $connection->query(<<<'SQL'
            SELECT TABLE_NAME, INDEX_NAME, COLUMN_NAME FROM information_schema.STATISTICS
            WHERE TABLE_SCHEMA = DATABASE() AND SEQ_IN_INDEX = 1
            SQL);
        foreach ($indexes instanceof mysqli_result ? $indexes->fetch_all() : [] as [$table, $index, $column]) {
            // Without a condition, the server would scan the table instead of a prefix index.
            $connection->query("SELECT COUNT(*) FROM `$table` FORCE INDEX (`$index`) WHERE `$column` IS NOT NULL");
        }
    }
}
