<?php

/** Loads a site in PHP-FPM, and executes the reads in the request body. */

declare(strict_types=1);

use Shadowmeta\Tests\Freshness\Race\Request;

require __DIR__ . '/../../bootstrap.php';

[$loader, $target, $reads] = unserialize(file_get_contents('php://input'));
require $loader;

echo serialize(Request::executeReads($reads));
