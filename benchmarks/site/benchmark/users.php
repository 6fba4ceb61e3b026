<?php

/**
 * Times one WP_User_Query, just after a write to a key that it filters by. The write is undone afterwards.
 * With an empty request body, it prints the freshness proof instead.
 */

declare(strict_types=1);

require dirname(__DIR__) . '/wp-load.php';

$body = (string) file_get_contents('php://input');
if ($body === '') {
    exit(shadowmeta_status()['freshness']['proof']);
}

/** @var array{user: int, arguments: array<string, mixed>} $request */
$request = json_decode($body, true);

$originalCity = get_user_meta($request['user'], 'city', true);
update_user_meta($request['user'], 'city', 'Elsewhere');
$start = hrtime(true);
$query = new WP_User_Query($request['arguments']);
$elapsedNs = hrtime(true) - $start;
update_user_meta($request['user'], 'city', $originalCity);

echo json_encode([
    'elapsed' => $elapsedNs,
    'answer' => [$query->get_total(), array_map(fn ($user) => (int) ($user->ID ?? $user), $query->get_results())],
    'in_memory' => extension_loaded('shadowmeta') && shadowmeta_status()['request']['queries']['memory'] > 0,
]);
