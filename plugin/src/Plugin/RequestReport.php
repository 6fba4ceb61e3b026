<?php

declare(strict_types=1);

namespace Shadowmeta\Plugin;

use Shadowmeta\Cache\Reasons;
use Shadowmeta\ObjectCache\Groups;
use Shadowmeta\ObjectCache\Report;

/** How this request's reads have been served so far, in plain text, for the admin bar and Query Monitor. */
final class RequestReport
{
    /** @var list<array<string, mixed>> the reads that reached the database, by shape, each with `why` */
    public readonly array $statements;

    /** @var array<string, mixed> */
    private readonly array $status;

    private readonly int $readCount;
    private readonly int $savedCount;

    public function __construct()
    {
        // Read both first, because translating a string can query the database.
        [$this->status, $trace] = [shadowmeta_status(), shadowmeta_trace()];
        $this->readCount = (int) array_sum($this->status['request']['statements']);
        $this->savedCount = $this->status['request']['spared'];
        $this->statements = array_map(
            static fn (array $statement): array => $statement + ['why' => Reasons::describeTracedStatement($statement)],
            $trace,
        );
    }

    public function formatHeadline(): string
    {
        if (!$this->status['active'] && $this->savedCount === 0) {
            return __('not active', 'shadowmeta');
        }
        /* translators: 1: SELECT statements that never reached the database, 2: all of them */
        $text = __('%1$s of %2$s reads from memory', 'shadowmeta');
        return sprintf($text, number_format_i18n($this->savedCount), number_format_i18n($this->readCount));
    }

    /**
     * Returns why the extension is inactive, or null. The detailed message can contain the host's paths, so users who
     * cannot inspect the host get only the reason code.
     */
    public function getInactiveReason(): ?string
    {
        return $this->status[Plugin::canInspectHost() ? 'detail' : 'reason'];
    }

    /** @return array<string, int> the number of reads that each tier served, keyed by its label */
    public function getCountsByTier(): array
    {
        $counts = $this->status['request']['statements'];
        return [
            __('Cached results', 'shadowmeta') => $counts['results'],
            __('Index', 'shadowmeta') => $counts['index'],
            __('Listings of meta', 'shadowmeta') => $counts['listing'],
            __('Shadow tables', 'shadowmeta') => $counts['shadow'],
            __('Database', 'shadowmeta') => $counts['database'],
        ];
    }

    public function formatMetaSummary(): string
    {
        ['hits' => $hits, 'misses' => $misses] = $this->status['request'];
        /* translators: 1: posts, terms, users and comments whose meta was in shared memory, 2: all that were read */
        $text = __('Meta of %1$s of %2$s objects from memory', 'shadowmeta');
        return sprintf($text, number_format_i18n($hits), number_format_i18n($hits + $misses));
    }

    /** Summarizes this request's use of the object cache. Returns null if the drop-in is not loaded. */
    public function formatObjectCacheSummary(): ?string
    {
        $cache = $this->status['object_cache'] ?? null;
        if ($cache === null) {
            return null;
        }
        $visibleState = Plugin::canInspectHost() ? $cache : ['detail' => null] + $cache;
        return Report::describePersistence($visibleState) . ' ' . sprintf(
            /* translators: 1 to 3: counts */
            __('This request: %1$s hits, %2$s misses, %3$s stores.', 'shadowmeta'),
            number_format_i18n($cache['request']['hits']),
            number_format_i18n($cache['request']['misses']),
            number_format_i18n($cache['request']['stores']),
        );
    }

    /** @return list<array<string, mixed>> the object cache's groups that this request read, the most hits first */
    public function getObjectCacheGroups(): array
    {
        $groups = array_filter(
            Groups::getAll(withMemory: false),
            static fn (array $group): bool => $group['request_hits'] + $group['request_misses'] > 0,
        );
        usort($groups, static fn (array $a, array $b): int => $b['request_hits'] <=> $a['request_hits']);
        return $groups;
    }

    /** @return array<string, int> the number of reads that reached the database by reason, in descending order */
    public function getCountsByReason(): array
    {
        $counts = [];
        foreach ($this->statements as ['why' => $explanation, 'count' => $count]) {
            $counts[(string) $explanation] = ($counts[$explanation] ?? 0) + (int) $count;
        }
        arsort($counts);
        $unlistedCount = $this->readCount - $this->savedCount - array_sum($counts);
        $unlistedLabel = __('Not listed: before plugins were loaded, or past 100 shapes', 'shadowmeta');
        return $counts + ($unlistedCount > 0 ? [$unlistedLabel => $unlistedCount] : []);
    }
}
