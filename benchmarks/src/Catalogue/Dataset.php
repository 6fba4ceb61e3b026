<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Catalogue;

use mysqli;
use Shadowmeta\Benchmarks\Reporting\Progress;

/** The generated rows of one WordPress database. */
interface Dataset
{
    /** Returns the database's name. It ends in a version, which is incremented whenever the generated rows change. */
    public function getDatabaseName(): string;

    /**
     * Inserts the generated rows into $database, which has the tables of a fresh WordPress installation.
     *
     * @param mysqli $database holds the tables of a fresh WordPress
     */
    public function populateDatabase(mysqli $database, Progress $progress): void;
}
