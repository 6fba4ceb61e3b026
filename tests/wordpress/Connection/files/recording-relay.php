<?php

/**
 * recording-relay.php SOCKET DIRECTORY prints a loopback address, and forwards connections to SOCKET. It appends each
 * write of a client to DIRECTORY/writes, as a line in hexadecimal. Exits when its standard input closes.
 *
 * The words in DIRECTORY/options apply to each new connection. In the handshake, "renumber" replaces the connection id,
 * "rename" the version and "latin1" the collation. "reject" disconnects a client that pipelines a SET.
 */

declare(strict_types=1);

[, $socket, $directory] = $argv;
$context = stream_context_create(['socket' => ['tcp_nodelay' => true]]);
$listener = stream_socket_server('tcp://127.0.0.1:0', context: $context);
echo stream_socket_get_name($listener, false), "\n";

for ($streams = $peers = $clientOptions = [], $unusedStreams = null; !feof(STDIN);) {
    $readable = [STDIN, $listener, ...$streams];
    stream_select($readable, $unusedStreams, $unusedStreams, null);
    foreach ($readable as $stream) {
        if ($stream === STDIN) {
            fgets(STDIN);
        } elseif ($stream === $listener) {
            [$client, $server] = [stream_socket_accept($listener), stream_socket_client("unix://$socket")];
            $options = $clientOptions[(int) $client] = explode(' ', file_get_contents("$directory/options"));
            [$version, $tail] = explode("\0", substr(stream_socket_recvfrom($server, 4096), 4), 2);
            $tail[15] = in_array('latin1', $options, true) ? "\x08" : $tail[15];
            $body = $version . (in_array('rename', $options, true) ? '-proxy' : '') . "\0"
                . (in_array('renumber', $options, true) ? pack('V', 1_000_000) . substr($tail, 4) : $tail);
            fwrite($client, pack('V', strlen($body)) . $body);
            $streams += [(int) $client => $client, (int) $server => $server];
            $peers += [(int) $client => $server, (int) $server => $client];
        } elseif (isset($peers[(int) $stream])) {
            $bytes = (string) stream_socket_recvfrom($stream, 1 << 20);
            $options = $clientOptions[(int) $stream] ?? null;
            if ($options !== null && $bytes !== '') {
                file_put_contents("$directory/writes", bin2hex($bytes) . "\n", FILE_APPEND);
            }
            $isRejected = in_array('reject', $options ?? [], true) && substr($bytes, 3, 5) === "\0\x03SET"
                && strlen($bytes) > 4 + unpack('V', $bytes)[1];
            if ($bytes === '' || $isRejected || !@fwrite($peers[(int) $stream], $bytes)) {
                foreach ([$stream, $peers[(int) $stream]] as $endpoint) {
                    unset($streams[(int) $endpoint], $peers[(int) $endpoint], $clientOptions[(int) $endpoint]);
                    fclose($endpoint);
                }
            }
        }
    }
}
