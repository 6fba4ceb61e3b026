<?php

declare(strict_types=1);

namespace Shadowmeta\Sandbox;

use RuntimeException;

/** A PHP-FPM pool with a dedicated master process, and so with independent modules, settings and system user. */
final class FpmPool
{
    public readonly string $socket;

    private readonly Process $master;
    private readonly string $errorLogPath;

    /**
     * @param array<string, string|int> $settings additional pool settings, such as pm.max_requests
     * @param array<string, array<string, string|int>> $siblingPools the settings of other pools of this master, by name
     */
    public function __construct(
        Sandbox $sandbox,
        Php $php,
        int $workerCount = 1,
        array $settings = [],
        array $siblingPools = [],
    ) {
        $directory = $sandbox->createDirectory('fpm', 01777);
        $this->socket = "$directory/socket";
        $this->errorLogPath = "$directory/php.log";
        $lines = ['[global]', "error_log = $directory/fpm.log"];
        foreach (['www' => $settings] + $siblingPools as $pool => $poolSettings) {
            $poolSettings += [
                'listen' => $this->getSocketPath($pool),
                'listen.mode' => '0600',
                'pm' => 'static',
                'pm.max_children' => $workerCount,
                'catch_workers_output' => 'yes',
            ];
            $lines[] = "[$pool]";
            foreach ($poolSettings as $name => $value) {
                $lines[] = "$name = $value";
            }
        }
        Files::write("$directory/fpm.conf", implode("\n", $lines) . "\n");

        $binary = Files::findProgram(sprintf('php-fpm%d.%d', PHP_MAJOR_VERSION, PHP_MINOR_VERSION), 'php-fpm');
        $arguments = [
            '--nodaemonize',
            '--force-stderr',
            '--allow-to-run-as-root',
            '--fpm-config',
            "$directory/fpm.conf",
        ];
        $this->master = $sandbox->startProcess(
            $php->withIni(['error_log' => $this->errorLogPath])->buildCommandForBinary($binary, ...$arguments),
        );
        $this->master->waitUntilReady(
            fn (): bool => str_contains($this->master->readErrors(), 'ready to handle connections'),
        );
    }

    /** Posts $body to $script in $pool, without a web server, and returns the response body. */
    public function sendPostRequest(
        string $script,
        string $body = '',
        int $timeoutSeconds = 600,
        string $pool = 'www',
    ): string {
        try {
            return FastCgi::sendPostRequest($this->getSocketPath($pool), $script, $body, $timeoutSeconds);
        } catch (RuntimeException $exception) {
            $logs = substr($this->readErrorLog(), -2000) . substr($this->readMasterLog(), -500);
            throw new RuntimeException($exception->getMessage() . ":\n$logs", 0, $exception);
        }
    }

    /** Returns the content of PHP's error log. */
    public function readErrorLog(): string
    {
        return is_file($this->errorLogPath) ? Files::read($this->errorLogPath) : '';
    }

    /** Returns the master process's log, which reports crashed workers. */
    public function readMasterLog(): string
    {
        return $this->master->readErrors();
    }

    public function stop(): void
    {
        $this->master->stop();
    }

    private function getSocketPath(string $pool): string
    {
        return $pool === 'www' ? $this->socket : "$this->socket-$pool";
    }
}
