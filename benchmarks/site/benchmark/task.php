<?php

/** Loads WordPress and calls one method of `Tasks`. The request body or the command line has its name and arguments. */

declare(strict_types=1);

use Shadowmeta\Benchmarks\Site\Tasks;

require dirname(__DIR__) . '/wp-load.php';
require __DIR__ . '/Tasks.php';

/** @var array{string, array<string, mixed>} $request */
$request = json_decode(PHP_SAPI === 'cli' ? $argv[1] : (string) file_get_contents('php://input'), true);

/** @var wpdb $wpdb */
$reply = (array) (new Tasks($wpdb))->{$request[0]}(...$request[1]);

echo json_encode($reply + ['status' => extension_loaded('shadowmeta') ? shadowmeta_status() : null]);
