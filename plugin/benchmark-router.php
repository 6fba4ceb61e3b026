<?php

/** Router script for the built-in web server that `shadowmeta benchmark` starts. Does nothing in other SAPIs. */

declare(strict_types=1);

if (PHP_SAPI === 'cli-server') {
    require __DIR__ . '/autoload.php';
    // wp-config.php and plugins assume that their top-level variables are global, so this cannot be in a function.
    require Shadowmeta\Benchmark\PageRequest::beginRequest();
}
