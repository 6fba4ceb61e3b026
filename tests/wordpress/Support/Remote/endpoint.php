<?php

/** Loads a site in PHP-FPM, executes one encoded call and prints the encoded response. */

declare(strict_types=1);

use Shadowmeta\Tests\Support\Remote\Response;

[$target, $encodedCode] = explode("\n", file_get_contents('php://input'));
require __DIR__ . '/load.php';

echo Response::executeEncodedCall($encodedCode);
