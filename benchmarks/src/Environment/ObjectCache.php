<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;

/** An object-cache.php drop-in and its dependencies. */
final class ObjectCache
{
    /**
     * @param array<string, scalar> $constants for wp-config.php
     * @param list<string> $modules PHP modules
     * @param bool $usesRedis whether it gets a private Redis server
     * @param array<string, string> $ini the settings of those modules
     */
    public function __construct(
        public readonly string $dropInPath,
        private readonly array $constants,
        private readonly array $modules,
        private readonly bool $usesRedis,
        private readonly array $ini = [],
    ) {
    }

    /** Returns $php with the modules that the drop-in requires, and their settings. */
    public function addRequiredModules(Php $php): Php
    {
        // Debian builds the redis module against igbinary, which then has to be loaded first.
        $igbinary = is_file(PHP_EXTENSION_DIR . '/igbinary.so') ? ['igbinary'] : [];

        return $php
            ->withModules(...($this->usesRedis ? [...$igbinary, 'redis'] : []), ...$this->modules)
            ->withIni($this->ini);
    }

    /**
     * Starts the private Redis server in $sandbox, if the drop-in uses one.
     *
     * @param int $delayUs the latency to add to that server, or 0 to use its Unix socket directly
     * @return array<string, scalar> the constants for wp-config.php
     */
    public function startBackend(Sandbox $sandbox, int $delayUs): array
    {
        // A cache that persists after the run must not serve its entries to the next run.
        $constants = $this->constants + ['WP_CACHE_KEY_SALT' => bin2hex(random_bytes(4))];
        if (!$this->usesRedis) {
            return $constants;
        }
        $directory = $sandbox->createDirectory('redis', 0700);
        $sandbox
            ->startProcess(
                [Files::findProgram('redis-server'), '--port', '0', '--unixsocket', "$directory/socket", '--save', ''],
            )
            ->waitUntilReady(fn (): bool => file_exists("$directory/socket"));
        if ($delayUs === 0) {
            return $constants + ['WP_REDIS_SCHEME' => 'unix', 'WP_REDIS_PATH' => "$directory/socket"];
        }
        [$host, $port] = explode(':', LatencyRelay::startProcess($sandbox, "$directory/socket", $delayUs));

        return $constants + ['WP_REDIS_HOST' => $host, 'WP_REDIS_PORT' => (int) $port];
    }
}
