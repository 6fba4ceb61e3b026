<?php

/**
 * Simulates another site on a database server. `neighbour.php SOCKET USER PASSWORD` creates a database, prints a line,
 * and then commits 100 updates a second to that database until the process is terminated.
 */

declare(strict_types=1);

[, $socket, $user, $password] = $argv;

$connection = new mysqli('localhost', $user, $password, socket: $socket);
$connection->query('CREATE DATABASE neighbour');
$connection->query('CREATE TABLE neighbour.visits (id INT PRIMARY KEY, hits BIGINT) SELECT 1 id, 0 hits');
echo "ready\n";
while ($connection->query('UPDATE neighbour.visits SET hits = hits + 1 WHERE id = 1')) {
    usleep(10_000);
}
