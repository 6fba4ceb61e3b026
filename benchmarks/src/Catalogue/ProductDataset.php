<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;
use Shadowmeta\Benchmarks\Reporting\Progress;

/** A dataset of only the catalogue, with one set of indexes on wp_postmeta. */
final class ProductDataset implements Dataset
{
    public function __construct(private readonly int $productCount, private readonly PostmetaIndexes $indexes)
    {
    }

    public function getDatabaseName(): string
    {
        return "catalogue_{$this->indexes->value}_v" . CatalogueGenerator::VERSION;
    }

    public function populateDatabase(mysqli $database, Progress $progress): void
    {
        (new CatalogueGenerator($database, $progress))->populateDatabase($this->productCount, $this->indexes);
    }
}
