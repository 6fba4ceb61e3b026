<?php

/**
 * Simulates a database proxy: proxy.php SOCKET VERSION RENUMBER prints a loopback address, and forwards connections to
 * SOCKET with VERSION in the handshake. If RENUMBER is 1, it also replaces the connection id. Exits when its standard
 * input closes.
 */

declare(strict_types=1);

[, $socket, $version, $shouldRenumber] = $argv;
$listener = stream_socket_server('tcp://127.0.0.1:0');
echo stream_socket_get_name($listener, false), "\n";

for ($streams = $peers = [], $unusedStreams = null; !feof(STDIN);) {
    $readable = [STDIN, $listener, ...$streams];
    stream_select($readable, $unusedStreams, $unusedStreams, null);
    foreach ($readable as $stream) {
        if ($stream === STDIN) {
            fgets(STDIN);
        } elseif ($stream === $listener) {
            [$client, $server] = [stream_socket_accept($listener), stream_socket_client("unix://$socket")];
            $handshakeTail = explode("\0", substr(stream_socket_recvfrom($server, 4096), 5), 2)[1];
            $body = "\x0a$version\0"
                . ($shouldRenumber ? pack('V', 1_000_000 + (int) $client) . substr($handshakeTail, 4) : $handshakeTail);
            fwrite($client, pack('V', strlen($body)) . $body);
            $streams += [(int) $client => $client, (int) $server => $server];
            $peers += [(int) $client => $server, (int) $server => $client];
        } elseif (isset($peers[(int) $stream])) {
            $bytes = (string) stream_socket_recvfrom($stream, 1 << 16);
            if ($bytes === '' || !@fwrite($peers[(int) $stream], $bytes)) {
                foreach ([$stream, $peers[(int) $stream]] as $peerStream) {
                    unset($streams[(int) $peerStream], $peers[(int) $peerStream]);
                    fclose($peerStream);
                }
            }
        }
    }
}
