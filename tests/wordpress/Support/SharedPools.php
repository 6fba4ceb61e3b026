<?php

declare(strict_types=1);

namespace Shadowmeta\Tests\Support;

use Shadowmeta\Sandbox\Php;

/**
 * The PHP-FPM pools in which tests run their requests: one for each combination of the extension's settings, started on
 * first use. A request in a running worker costs a fifth of one in a new PHP process. Each test gets new workers.
 */
final class SharedPools
{
    public readonly Pool $stockPool;

    /** @var array<string, Pool> by getKey() */
    private array $pools = [];

    private bool $forksPerRequest = false;

    public function __construct(private readonly TestEnvironment $environment)
    {
        $stockPhp = Php::createStock($environment->sandbox)->withOpcache();
        $this->stockPool = new Pool($environment, $stockPhp, $environment->site);
    }

    /**
     * Stops the previous test class's pools, except for that of the default settings. With $forksPerRequest, each
     * request of the next class runs in a new process.
     */
    public function beginTestClass(bool $forksPerRequest): void
    {
        $this->forksPerRequest = $forksPerRequest;
        foreach (array_diff_key($this->pools, [$this->getKey($this->environment->php) => true]) as $key => $pool) {
            $pool->fpm->stop();
            unset($this->pools[$key]);
        }
    }

    /** Replaces each worker that has served a request, after its post-response work. */
    public function replaceUsedWorkers(): void
    {
        foreach ($this->pools as $pool) {
            $pool->replaceUsedWorker();
        }
    }

    /** Returns the pool that has the settings of $php, or null if $php needs a process of its own. */
    public function findPool(Php $php): ?Pool
    {
        if ($php === $this->environment->stockPhp) {
            return $this->stockPool;
        }
        $defaultPhp = $this->environment->php;
        // This compares the properties: modules, settings, system user and wrapper.
        $isShared = $php == $defaultPhp->withIni($this->forksPerRequest ? [] : self::getExtensionSettings($php));
        return $isShared
            ? $this->pools[$this->getKey($php)]
                ??= new Pool($this->environment, $php, $this->environment->site, $this->forksPerRequest)
            : null;
    }

    /** @return list<Pool> */
    public function listPools(): array
    {
        return [$this->stockPool, ...array_values($this->pools)];
    }

    private function getKey(Php $php): string
    {
        return json_encode([$this->forksPerRequest, self::getExtensionSettings($php)]);
    }

    /** @return array<string, string|int> sorted by name */
    private static function getExtensionSettings(Php $php): array
    {
        $settings = array_filter($php->ini, fn ($name) => str_starts_with($name, 'shadowmeta.'), ARRAY_FILTER_USE_KEY);
        ksort($settings);
        return $settings;
    }
}
