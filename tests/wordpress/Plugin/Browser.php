<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Plugin;

use RuntimeException;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Process;
use Shadowmeta\Sandbox\Sandbox;

/** Headless Chromium, driven through ChromeDriver on loopback. */
final class Browser
{
    private const FLAGS = [
        '--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking',
        '--disable-component-update', '--disable-sync', '--window-size=1360,1000',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ];

    private readonly int $port;
    private readonly Process $driver;
    private readonly string $sessionPath;

    public function __construct(Sandbox $sandbox)
    {
        $this->port = $sandbox->findFreePort();
        $this->driver = $sandbox->startProcess([Files::findProgram('chromedriver'), "--port=$this->port"]);
        $this->driver->waitUntilReady(fn (): bool => str_contains($this->driver->readOutput(), 'started successfully'));
        // Chromium refuses to run its own sandbox as root.
        $flags = [...self::FLAGS, ...(posix_geteuid() === 0 ? ['--no-sandbox'] : [])];
        $flags[] = '--user-data-dir=' . $sandbox->createDirectory('chromium');
        $options = ['binary' => Files::findProgram('chromium', 'chromium-browser'), 'args' => $flags];
        $request = ['capabilities' => ['alwaysMatch' => ['goog:chromeOptions' => $options]]];
        $this->sessionPath = '/session/' . $this->sendCommand('POST', '/session', $request)['sessionId'];
    }

    public function openUrl(string $url): void
    {
        $this->sendCommand('POST', "$this->sessionPath/url", ['url' => $url]);
    }

    /** Returns the value of the JavaScript $expression, awaited if it is a promise. */
    public function evaluateScript(string $expression): mixed
    {
        return $this->sendCommand(
            'POST',
            "$this->sessionPath/execute/sync",
            ['script' => "return $expression", 'args' => []],
        );
    }

    public function clickElement(string $xpath): void
    {
        $element = current(
            $this->sendCommand('POST', "$this->sessionPath/element", ['using' => 'xpath', 'value' => $xpath]),
        );
        $this->sendCommand('POST', "$this->sessionPath/element/$element/click");
    }

    public function closeDialog(bool $shouldAccept): void
    {
        $this->sendCommand('POST', "$this->sessionPath/alert/" . ($shouldAccept ? 'accept' : 'dismiss'));
    }

    public function readConsoleLog(): string
    {
        $entries = $this->sendCommand('POST', "$this->sessionPath/se/log", ['type' => 'browser']);
        return implode("\n", array_column($entries, 'message'));
    }

    public function takeScreenshot(): string
    {
        return base64_decode($this->sendCommand('GET', "$this->sessionPath/screenshot"));
    }

    public function close(): void
    {
        $this->sendCommand('DELETE', $this->sessionPath);
        $this->driver->stop();
    }

    /**
     * Sends a WebDriver command and returns its value. ChromeDriver keeps the connection open, so the body is read by
     * its Content-Length.
     */
    private function sendCommand(string $method, string $path, array $body = []): mixed
    {
        $options = ['method' => $method, 'ignore_errors' => true, 'timeout' => 120];
        if ($method === 'POST') {
            $options += ['header' => 'Content-Type: application/json', 'content' => json_encode((object) $body)];
        }
        $stream = fopen("http://127.0.0.1:$this->port$path", 'r', false, stream_context_create(['http' => $options]));
        preg_match('/^content-length:\s*(\d+)/mi', implode("\n", stream_get_meta_data($stream)['wrapper_data']), $size);
        $value = json_decode(stream_get_contents($stream, (int) $size[1]), true)['value'];
        return isset($value['error']) ? throw new RuntimeException("$path: $value[message]") : $value;
    }
}
