<?php

/**
 * Adds latency to a server: relay.php SOCKET MICROSECONDS prints a loopback address, and forwards what each client
 * sends there after that delay. Clients do not delay each other, and the relay uses no CPU time while it waits.
 */

declare(strict_types=1);

[, $socket, $delayUs] = $argv;

// The default timer slack would lengthen each wait by up to 50 µs.
@file_put_contents('/proc/self/timerslack_ns', '1');

$context = stream_context_create(['socket' => ['tcp_nodelay' => true]]);
$listener = stream_socket_server(
    'tcp://127.0.0.1:0',
    error_message: $error,
    context: $context,
) ?: throw new RuntimeException("cannot bind a port on 127.0.0.1: $error");
echo stream_socket_get_name($listener, false), "\n";

// These arrays are keyed by the id of the stream that is read.
$streams = $peers = $isClient = [];

/** @var SplQueue<array{int, int, string}> $delayedChunks the due time, the client's id, and its bytes or '' for EOF */
$delayedChunks = new SplQueue();

$noStreams = null;
do {
    $readable = [$listener, ...$streams];
    $timeoutUs = $delayedChunks->isEmpty() ? null : max(0, intdiv($delayedChunks->bottom()[0] - hrtime(true), 1000));
    $readyCount = stream_select($readable, $noStreams, $noStreams, $timeoutUs === null ? null : 0, $timeoutUs);
    $dueChunks = [];
    foreach ($readable as $stream) {
        $id = (int) $stream;
        if ($stream === $listener) {
            $client = stream_socket_accept($listener)
                ?: throw new RuntimeException('cannot accept a connection: ' . (error_get_last()['message'] ?? ''));
            $server = stream_socket_client("unix://$socket") ?: throw new RuntimeException("cannot connect to $socket");
            foreach ([[$client, $server], [$server, $client]] as [$source, $destination]) {
                [
                    $streams[(int) $source],
                    $peers[(int) $source],
                    $isClient[(int) $source],
                ] = [$source, $destination, $source === $client];
            }
            continue;
        }
        $bytes = (string) stream_socket_recvfrom($stream, 1 << 16);
        if ($isClient[$id]) {
            $delayedChunks->enqueue([hrtime(true) + 1000 * (int) $delayUs, $id, $bytes]);
        } else {
            $dueChunks[] = [0, $id, $bytes];
        }
        if ($bytes === '') {
            unset($streams[$id]);
        }
    }
    while (!$delayedChunks->isEmpty() && $delayedChunks->bottom()[0] <= hrtime(true)) {
        $dueChunks[] = $delayedChunks->dequeue();
    }
    foreach ($dueChunks as [, $id, $bytes]) {
        if (isset($peers[$id]) && ($bytes === '' || !@fwrite($peers[$id], $bytes))) {
            foreach ([$peers[$id], $peers[(int) $peers[$id]]] as $endpoint) {
                unset($streams[(int) $endpoint], $peers[(int) $endpoint], $isClient[(int) $endpoint]);
                fclose($endpoint);
            }
        }
    }
} while ($readyCount !== false);
