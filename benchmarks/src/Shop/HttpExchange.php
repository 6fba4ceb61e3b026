<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Shop;

use RuntimeException;
use Shadowmeta\Sandbox\WebServer;

/** One HTTP request, which is sent on construction, and its response. Several can be in flight at once. */
final class HttpExchange
{
    public const TIMEOUT_S = 600;

    /** @var resource */
    public $connection;

    private string $response = '';

    /**
     * @param array<string, string> $headers
     * @param array<mixed>|null $json the body of a POST
     */
    public function __construct(
        private readonly WebServer $webServer,
        private readonly string $path,
        array $headers = [],
        ?array $json = null,
    ) {
        $body = $json === null ? '' : json_encode($json, JSON_THROW_ON_ERROR);
        $headers += $json === null ? [] : ['Content-Type' => 'application/json', 'Content-Length' => strlen($body)];
        $request = ($json === null ? 'GET' : 'POST') . " $path HTTP/1.0\r\n";
        foreach ($headers as $name => $value) {
            $request .= "$name: $value\r\n";
        }
        $this->connection = stream_socket_client(str_replace('http:', 'tcp:', $webServer->url))
            ?: throw new RuntimeException("cannot connect to $webServer->url");
        stream_set_timeout($this->connection, self::TIMEOUT_S);
        stream_set_read_buffer($this->connection, 0);
        fwrite($this->connection, "$request\r\n$body");
    }

    /**
     * Blocks until more of the response arrives. Returns whether it is complete; throws on a timeout or a status other
     * than 200 or 201.
     */
    public function receiveChunk(): bool
    {
        $this->response .= $bytes = fread($this->connection, 1 << 18);
        if ((string) $bytes !== '') {
            return false;
        }
        if (!feof($this->connection) || preg_match('~^HTTP/\S+ 20[01] ~', $this->response) !== 1) {
            $logs = substr($this->webServer->pool->readErrorLog(), -3000)
                . substr($this->webServer->pool->readMasterLog(), -500);
            throw new RuntimeException("$this->path failed:\n" . substr($this->response, 0, 1500) . "\n$logs");
        }

        return true;
    }

    public function getBody(): string
    {
        return explode("\r\n\r\n", $this->response, 2)[1];
    }

    /** @return array<string, string> the URL-encoded values of the cookies that the response sets, by name */
    public function getCookies(): array
    {
        preg_match_all('/^Set-Cookie: ([^=]+)=([^;\r]*)/mi', explode("\r\n\r\n", $this->response, 2)[0], $matches);

        return array_combine($matches[1], $matches[2]);
    }

    public function getHeader(string $name): string
    {
        return preg_match("/^$name: (.*)\r$/mi", $this->response, $matches) === 1
            ? $matches[1]
            : throw new RuntimeException("$this->path returned no $name header");
    }
}
