<?php

/** Loads the site that $target, from TestEnvironment::encodeTarget(), describes. WordPress needs the global scope. */

declare(strict_types=1);

use Shadowmeta\Tests\Support\Remote\WorkerHelpers;

require __DIR__ . '/Response.php';
require __DIR__ . '/SerializedClosure.php';
require __DIR__ . '/WorkerHelpers.php';

['tree' => $siteTree, 'boot' => $siteBoot, 'database' => WorkerHelpers::$database] = json_decode($target, true);
if ($siteBoot !== 'Nothing') {
    define('DB_NAME', WorkerHelpers::$database['name']);
    define('SHORTINIT', $siteBoot === 'ShortInit');
    require "$siteTree/wp-load.php";
}
