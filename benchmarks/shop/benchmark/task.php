<?php

/** Loads the shop and calls one method of `ShopTasks`. The request body has its name and arguments. */

declare(strict_types=1);

use Shadowmeta\Benchmarks\Site\ShopTasks;

require dirname(__DIR__) . '/wp-load.php';
require __DIR__ . '/ShopTasks.php';

/** @var array{string, array<string, mixed>} $request */
$request = json_decode((string) file_get_contents('php://input'), true);

/** @var wpdb $wpdb */
$reply = (array) (new ShopTasks($wpdb))->{$request[0]}(...$request[1]);

echo json_encode($reply + ['answers' => [], 'status' => extension_loaded('shadowmeta') ? shadowmeta_status() : null]);
