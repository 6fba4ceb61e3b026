<?php

/**
 * Listens on the loopback port $argv[1], prints "listening", and forwards one connection to the Unix socket $argv[2].
 */

declare(strict_types=1);

$listener = stream_socket_server("tcp://127.0.0.1:$argv[1]");
echo "listening\n";
$streams = [stream_socket_accept($listener, 60), stream_socket_client("unix://$argv[2]")];
array_map(static fn ($stream) => stream_set_read_buffer($stream, 0), $streams);
for (
    $readable = $streams, $unusedStreams = null;
    stream_select($readable, $unusedStreams, $unusedStreams, 60) > 0;
    $readable = $streams
) {
    foreach ($readable as $index => $stream) {
        $bytes = (string) fread($stream, 65536);
        if ($bytes === '') {
            exit;
        }
        fwrite($streams[1 - $index], $bytes);
    }
}
