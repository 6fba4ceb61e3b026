<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** A minimal FastCGI client that runs one script in PHP-FPM without a web server. */
final class FastCgi
{
    private const BEGIN_REQUEST = 1;
    private const END_REQUEST = 3;
    private const PARAMS = 4;
    private const STDIN = 5;
    private const STDOUT = 6;
    private const RESPONDER = 1;

    /** Posts $body to $script through $socket, and returns the response body after the request has shut down. */
    public static function sendPostRequest(string $socket, string $script, string $body, int $timeoutSeconds): string
    {
        $variables = ['SCRIPT_FILENAME' => $script, 'REQUEST_METHOD' => 'POST', 'REQUEST_URI' => '/'];
        $parameters = '';
        foreach ($variables + ['CONTENT_LENGTH' => (string) strlen($body)] as $name => $value) {
            $parameters .= pack('NN', strlen($name) | 1 << 31, strlen($value) | 1 << 31) . $name . $value;
        }
        $stream = stream_socket_client("unix://$socket") ?: throw new RuntimeException("Cannot connect to $socket");
        stream_set_timeout($stream, $timeoutSeconds);
        fwrite($stream, self::encodeRecord(self::BEGIN_REQUEST, pack('nx6', self::RESPONDER))
            . self::encodeStream(self::PARAMS, $parameters) . self::encodeStream(self::STDIN, $body));

        $output = '';
        while (strlen($header = (string) stream_get_contents($stream, 8)) === 8) {
            [$type, $length, $padding] = [ord($header[1]), ord($header[4]) << 8 | ord($header[5]), ord($header[6])];
            $content = substr((string) stream_get_contents($stream, $length + $padding), 0, $length);
            if ($type === self::END_REQUEST) {
                return explode("\r\n\r\n", $output, 2)[1] ?? '';
            }
            $output .= $type === self::STDOUT ? $content : '';
        }
        throw new RuntimeException(
            "PHP-FPM closed the connection or timed out ($timeoutSeconds s) while running $script",
        );
    }

    private static function encodeStream(int $type, string $content): string
    {
        $record = static fn (string $part): string => self::encodeRecord($type, $part);
        return implode(array_map($record, [...str_split($content, 0xfff8), '']));
    }

    private static function encodeRecord(int $type, string $content): string
    {
        return pack('CCnnxx', 1, $type, 1, strlen($content)) . $content;
    }
}
