<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmark;

use Shadowmeta\Console\Failure;

/**
 * Runs the site in PHP's built-in web server, on a loopback port, with the extension off or on.
 *
 * A new PHP process per page would spend most of its time compiling WordPress, unlike a real web server.
 */
final class PageServer
{
    private const REQUIRED_FUNCTIONS = [
        'proc_open', 'proc_close', 'proc_terminate', 'getenv', 'tmpfile', 'stream_socket_client', 'usleep',
    ];

    private const START_TIMEOUT_SECONDS = 30;
    private const REQUEST_TIMEOUT_SECONDS = 300;

    /** Runs its arguments as a command until stdin closes, so the server stops however this process exits. */
    private const SUPERVISOR_SCRIPT = <<<'PHP'
        $server = proc_open(array_slice($argv, 1), [['pipe', 'r'], STDOUT, STDERR], $pipes);
        stream_get_contents(STDIN);
        proc_terminate($server, 9);
        proc_close($server);
        PHP;

    /** Sizes opcache for a WooCommerce site's code, as on a production web server. */
    private const INI_SETTINGS = [
        'opcache.enable=1',
        'opcache.memory_consumption=256',
        'opcache.interned_strings_buffer=32',
        'opcache.max_accelerated_files=20000',
        'shadowmeta.server_timing=0',
        'display_errors=0',
    ];

    private readonly string $secret;
    private readonly string $address;

    /** @var resource */
    private $process;

    /** @var resource */
    private $supervisorStdin;

    public function __construct(bool $isEnabled)
    {
        Subprocess::requireFunctions(...self::REQUIRED_FUNCTIONS);
        $this->secret = bin2hex(random_bytes(16));
        // A web server configured with a larger shm_size would replace the site's segment.
        $settings = [...self::INI_SETTINGS, 'shadowmeta.shm_size=' . shadowmeta_status()['memory_size']];
        $settings = array_merge(...array_map(static fn (string $setting): array => ['-d', $setting], $settings));
        $serverArguments = [
            '-q',
            '-S',
            '127.0.0.1:0',
            '-t',
            constant('ABSPATH'),
            Subprocess::getPluginFile('benchmark-router.php'),
        ];
        $command = [
            ...Subprocess::buildPhpCommand(false),
            '-r',
            self::SUPERVISOR_SCRIPT,
            '--',
            ...Subprocess::buildPhpCommand($isEnabled),
            ...$settings,
            ...$serverArguments,
        ];
        $environment = [PageRequest::SECRET_VARIABLE => $this->secret] + getenv();
        unset($environment['PHP_CLI_SERVER_WORKERS']);
        $log = tmpfile() ?: throw new Failure('Cannot create a temporary file in ' . sys_get_temp_dir() . '.');
        $this->process = proc_open($command, [['pipe', 'r'], $log, $log], $pipes, null, $environment)
            ?: throw new Failure('Cannot start ' . PHP_BINARY . '.');
        $this->supervisorStdin = $pipes[0];
        $this->address = self::waitForAddress(stream_get_meta_data($log)['uri'] ?? '');
    }

    public function __destruct()
    {
        fclose($this->supervisorStdin);
        proc_close($this->process);
    }

    /** Sends a GET request for $page and returns its measurements. Throws Failure if the server is down. */
    public function requestPage(Page $page): PageSample
    {
        $request = "GET $page->target HTTP/1.0\r\nHost: $page->host\r\nX-Forwarded-Proto: $page->scheme\r\n"
            . "User-Agent: shadowmeta benchmark\r\nAccept: text/html,*/*\r\nX-Shadowmeta-Secret: $this->secret\r\n\r\n";
        $start = hrtime(true);
        $socket = @stream_socket_client("tcp://$this->address", $errorCode, $error)
            ?: throw new Failure("The benchmark's web server has stopped: $error.");
        stream_set_timeout($socket, self::REQUEST_TIMEOUT_SECONDS);
        fwrite($socket, $request);
        $response = (string) stream_get_contents($socket);
        $seconds = (hrtime(true) - $start) / 1e9;
        fclose($socket);

        [$headers, $body] = explode("\r\n\r\n", $response, 2) + ['', ''];
        $isComplete = preg_match('/' . $this->secret . '(\{[^}]*\})/', $body, $trailer) === 1;
        $counts = $isComplete ? json_decode($trailer[1], true) : [];
        return new PageSample(
            $isComplete ? (int) (explode(' ', $headers, 3)[1] ?? 0) : 0,
            $seconds,
            hash('xxh128', str_replace($trailer[0] ?? '', '', $body)),
            $counts['statements'] ?? null,
            $counts['held_writes'] ?? 0,
        );
    }

    /** Polls the server's log at $logPath and returns the host:port that it reports. Throws Failure on timeout. */
    private static function waitForAddress(string $logPath): string
    {
        $deadline = time() + self::START_TIMEOUT_SECONDS;
        do {
            usleep(10_000);
            $logText = (string) file_get_contents($logPath);
            if (preg_match('~\(http://(127\.0\.0\.1:\d+)\) started~', $logText, $match) === 1) {
                return $match[1];
            }
        } while (time() < $deadline && !str_contains($logText, 'Failed to listen'));
        throw new Failure("PHP's built-in web server did not start on a loopback port. " . trim($logText));
    }
}
