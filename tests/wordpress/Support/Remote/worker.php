<?php

/** Loads a site, prints "loaded", then executes one encoded call per input line until EOF, all in one request. */

declare(strict_types=1);

use Shadowmeta\Tests\Support\Remote\Response;

$target = $argv[1];
require __DIR__ . '/load.php';
echo "loaded\n";

while (($encodedCode = fgets(STDIN)) !== false) {
    echo Response::executeEncodedCall($encodedCode), "\n";
}
