<?php

declare(strict_types=1);

namespace Shadowmeta\ObjectCache;

use Shadowmeta\Cache\NumberFormatter;
use Shadowmeta\Host\Package;

/**
 * Describes the drop-in and the state of its cache in plain text, for the commands and the plugin. The text is not
 * translated, because a command may run before WordPress has loaded its translation functions.
 *
 * @phpstan-import-type Group from Groups
 */
final class Report
{
    /** The reasons for which the cache can be not persistent. */
    public const REASONS = ['starting', 'external_write', 'several_hosts', 'other_user', 'unavailable'];

    public const UPDATE_ADVICE = 'Update it with `shadowmeta object-cache enable`, or under Tools > shadowmeta.';

    /** @param ?array<string, mixed> $cache the status's `object_cache`; null if the drop-in is not loaded */
    private function __construct(public readonly DropIn $dropIn, public readonly ?array $cache)
    {
    }

    /** @param array<string, mixed> $status of shadowmeta_status() */
    public static function fromStatus(array $status): self
    {
        return new self(DropIn::inspectFile(), $status['object_cache'] ?? null);
    }

    /** Returns the report for this request, also if the extension is not loaded. */
    public static function fromCurrentRequest(): self
    {
        return self::fromStatus(function_exists('shadowmeta_status') ? shadowmeta_status() : []);
    }

    public function isPersistent(): bool
    {
        return $this->cache['persistent'] ?? false;
    }

    /** Describes whether values outlive their request, and why not. */
    public function describeState(): string
    {
        return match (true) {
            $this->cache !== null => self::describePersistence($this->cache),
            $this->dropIn->state === DropInState::Absent => 'No object cache drop-in is installed.',
            $this->dropIn->state === DropInState::Foreign => $this->dropIn->describeForeignFile(),
            default => 'The object cache drop-in is installed, but this PHP (' . PHP_SAPI . ') does not use it.',
        };
    }

    /** @param array<string, mixed> $cache the status's `object_cache` */
    public static function describePersistence(array $cache): string
    {
        if ($cache['persistent']) {
            return 'The object cache is persistent, in shared memory.';
        }
        return "The object cache is not persistent ($cache[reason])"
            . ($cache['detail'] === null ? '.' : ": $cache[detail].")
            . ($cache['resumes_at'] === null
                ? ''
                : ' It resumes at ' . gmdate('Y-m-d H:i:s', $cache['resumes_at']) . ' UTC at the earliest.');
    }

    /** Returns how to make an installed drop-in persistent. Returns null if there is none, or no action is needed. */
    public function getRemedy(): ?string
    {
        if (!$this->dropIn->isShadowmeta() || $this->isPersistent()) {
            return null;
        }
        return match ($this->cache['reason'] ?? null) {
            null => 'Load and enable version ' . Package::VERSION . ' of the extension in this PHP, '
                . 'and check that nothing loads another object cache before the drop-in.',
            'starting' => null,
            'external_write' => 'If this recurs, move the job that writes to the database to a PHP on this host '
                . 'that loads the extension.',
            'several_hosts' => 'The site stays correct, with its transients in the database. If it runs on one host, '
                . 'load the extension in every PHP that runs it, including those of cron jobs and WP-CLI.',
            'other_user' => "Run the command as the web server's system user to see the state of its cache.",
            default => 'The other checks of `shadowmeta doctor` give the cause.',
        };
    }

    /** Returns a warning if the installed drop-in is not this package's version, and null otherwise. */
    public function getOutdatedWarning(): ?string
    {
        return $this->dropIn->state === DropInState::Outdated
            ? "{$this->dropIn->path} is outdated: it differs from the drop-in of this version of shadowmeta."
            : null;
    }

    /** Summarizes the statistics of this system user's segment. Returns null if the drop-in is not loaded. */
    public function describeUsage(): ?string
    {
        $cache = $this->cache;
        return $cache === null ? null : sprintf(
            'Hit rate %s (%s hits, %s misses). %s entries in %s of %s (%s stores, %s evictions, %s oversized).',
            NumberFormatter::formatPercentage($cache['hits'], $cache['hits'] + $cache['misses']),
            number_format($cache['hits']),
            number_format($cache['misses']),
            number_format($cache['entries']),
            NumberFormatter::formatBytes($cache['memory']),
            NumberFormatter::formatBytes($cache['memory_limit']),
            number_format($cache['stores']),
            number_format($cache['evictions']),
            number_format($cache['oversized']),
        );
    }

    /** @return ?array<string, mixed> the status's `object_cache`, without the counts of this request */
    public function getHostStatus(): ?array
    {
        return $this->cache === null ? null : array_diff_key($this->cache, ['request' => null]);
    }

    /** @return list<Group> with their memory */
    public function getGroups(): array
    {
        return $this->cache === null ? [] : Groups::getAll();
    }
}
