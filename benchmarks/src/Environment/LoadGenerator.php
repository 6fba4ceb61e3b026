<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Closure;
use RuntimeException;
use Shadowmeta\Benchmarks\Measuring\Sample;
use Shadowmeta\Benchmarks\Measuring\Status;
use Shadowmeta\Sandbox\WebServer;

/** Fetches complete pages. Unlike a general load generator, it records a hash of each to compare the configurations. */
final class LoadGenerator
{
    public const CONCURRENCY = 4;

    private const LOAD_DURATION_NS = 1e9;
    private const TIMEOUT_S = 600;

    /** The theme ends each page with this prefix and the extension's status, which is excluded from the hash. */
    private const TRAILER = "\n<!-- status ";

    public function __construct(private readonly WebServer $webServer, private readonly Configuration $configuration)
    {
    }

    /** Returns the time to the last byte of the page at $path. */
    public function measureLatency(string $path): Sample
    {
        $start = hrtime(true);
        $page = $this->webServer->sendGetRequest($path);

        return $this->createSample(hrtime(true) - $start, [$path => $page]);
    }

    /**
     * Returns the pages a second that CONCURRENCY clients receive, when each sends its next request as soon as the last
     * response is complete. No request starts after one second, and timing ends with the last response.
     *
     * @param Closure(): string $getNextPath
     */
    public function measureThroughput(Closure $getNextPath): Sample
    {
        $openConnections = $responses = $paths = [];
        $start = hrtime(true);
        do {
            while (count($openConnections) < self::CONCURRENCY && hrtime(true) - $start < self::LOAD_DURATION_NS) {
                $openConnections[count($paths)] = $this->sendRequest($paths[] = $getNextPath());
                $responses[] = '';
            }
            $readable = $openConnections;
            $noStreams = null;
            if (!@stream_select($readable, $noStreams, $noStreams, self::TIMEOUT_S)) {
                throw new RuntimeException("timed out waiting for the side {$this->configuration->name}");
            }
            foreach ($readable as $requestIndex => $connection) {
                $responses[$requestIndex] .= fread($connection, 1 << 16);
                if (feof($connection)) {
                    unset($openConnections[$requestIndex]);
                }
            }
        } while ($openConnections !== [] || hrtime(true) - $start < self::LOAD_DURATION_NS);
        $rate = 1e9 * count($responses) / (hrtime(true) - $start);

        $pages = [];
        foreach ($responses as $requestIndex => $response) {
            $pages["$requestIndex: $paths[$requestIndex]"] = $this->extractBody($paths[$requestIndex], $response);
        }

        return $this->createSample($rate, $pages);
    }

    /** @return resource */
    private function sendRequest(string $path)
    {
        $connection = stream_socket_client(str_replace('http:', 'tcp:', $this->webServer->url))
            ?: throw new RuntimeException("cannot connect to {$this->webServer->url}");
        fwrite($connection, "GET $path HTTP/1.0\r\n\r\n");
        stream_set_blocking($connection, false);

        return $connection;
    }

    private function extractBody(string $path, string $response): string
    {
        if (preg_match('~^HTTP/\S+ 200 ~', $response) !== 1) {
            throw new RuntimeException(
                "$path failed on the side {$this->configuration->name}:\n" . substr($response, 0, 1000)
                . $this->webServer->pool->readErrorLog() . $this->webServer->pool->readMasterLog(),
            );
        }

        return explode("\r\n\r\n", $response, 2)[1];
    }

    /** @param array<string, string> $pages */
    private function createSample(float $value, array $pages): Sample
    {
        $hashes = $statuses = [];
        foreach ($pages as $name => $page) {
            $parts = explode(self::TRAILER, $page);
            if (count($parts) !== 2) {
                throw new RuntimeException("the page $name is incomplete on the side {$this->configuration->name}");
            }
            $hashes[$name] = hash('xxh128', $parts[0]);
            if ($this->configuration->hasExtension()) {
                $statuses[] = new Status((array) json_decode(rtrim($parts[1], "->\n"), true));
            }
        }

        return new Sample($value, $hashes, $statuses);
    }
}
