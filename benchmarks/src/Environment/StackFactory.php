<?php

declare(strict_types=1);

namespace Shadowmeta\Benchmarks\Environment;

use Shadowmeta\Benchmarks\Measuring\FreshnessProof;
use Shadowmeta\Benchmarks\Options;
use Shadowmeta\Benchmarks\Reporting\Progress;
use Shadowmeta\Sandbox\Files;
use Shadowmeta\Sandbox\Php;
use Shadowmeta\Sandbox\Sandbox;
use Shadowmeta\Sandbox\Site;
use Shadowmeta\Sandbox\UnknownWordPress;

/** Applies a configuration's PHP settings and drop-in to a site, and starts the site. */
final class StackFactory
{
    private const BUILD_SCRIPT = __DIR__ . '/../../../scripts/build';
    private const COMMAND = __DIR__ . '/../../../bin/shadowmeta';
    private const DROP_IN = __DIR__ . '/../../../plugin/drop-in/object-cache.php';

    private function __construct(private readonly string $extensionPath)
    {
    }

    /**
     * Returns a factory. Builds the extension if one of $configurations needs it and $options names none.
     *
     * @param list<Configuration> $configurations
     */
    public static function fromConfigurations(
        array $configurations,
        Options $options,
        Sandbox $sandbox,
        Progress $progress,
    ): self {
        if (
            $options->extensionPath !== null
            || !array_filter($configurations, fn (Configuration $configuration): bool => $configuration->hasExtension())
        ) {
            return new self((string) $options->extensionPath);
        }
        $progress->showMessage('Building the extension');

        return new self(trim($sandbox->runCommand([self::BUILD_SCRIPT])));
    }

    /**
     * Starts $site on $php, configured as $configuration specifies.
     *
     * @param Site $site a directory that no other configuration uses
     * @param array<string, scalar> $constants for its wp-config.php
     * @param FreshnessProof|null $expectedProof at default settings; null if the proof may change
     * @param int $redisDelayUs the latency to add to a private Redis server
     */
    public function startStack(
        Configuration $configuration,
        Sandbox $sandbox,
        Site $site,
        Php $php,
        array $constants,
        ?FreshnessProof $expectedProof,
        int $redisDelayUs = 0,
    ): Stack {
        $php = $php->withOpcache();
        if ($configuration->extensionIni !== null) {
            $php = $php->withExtension(
                $this->extensionPath,
                $sandbox->createMemoryDirectory('shm'),
            )->withIni($configuration->extensionIni);
        }
        if ($configuration->name === Configuration::UNKNOWN_WORDPRESS) {
            UnknownWordPress::editAllFunctions($site);
        }
        $cache = $configuration->objectCache;
        $site->writeConfig($constants + ($cache?->startBackend($sandbox, $redisDelayUs) ?? []));
        if ($cache !== null) {
            $site->writeFile('wp-content/object-cache.php', Files::read($cache->dropInPath));
            $php = $cache->addRequiredModules($php);
        } elseif ($configuration->hasOwnDropIn()) {
            $site->writeFile('wp-content/object-cache.php', Files::read(self::DROP_IN));
        }
        if (
            !filter_var($configuration->extensionIni['shadowmeta.detect_outside_writes'] ?? true, FILTER_VALIDATE_BOOL)
        ) {
            $expectedProof = FreshnessProof::Disabled;
        }

        return new Stack($configuration, $sandbox, $site, $php, $configuration->hasExtension() ? $expectedProof : null);
    }

    /** Starts the follower that was built with the extension, and waits until $host reports it as current. */
    public function startFollower(Sandbox $sandbox, Stack $host): void
    {
        $follower = $sandbox->startProcess($host->php->buildCommand(
            self::COMMAND,
            'follow',
            "--path={$host->site->path}",
            '--as=' . trim($sandbox->runCommand(['id', '-un'])),
            '--program=' . dirname($this->extensionPath, 2) . '/shadowmeta-follow',
        ));
        $follower->waitUntilReady(fn (): bool => $host->fetchStatus()->getString('follower', 'state') === 'current');
    }
}
