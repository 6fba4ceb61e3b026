<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** Describes the `freshness` key of shadowmeta_status() for site owners: the proof in use, its cost, the remedy. */
final class Freshness
{
    public const PROOFS = ['write_count', 'timestamps', 'follower', 'disabled'];

    /** The reasons for which the proof can be `timestamps`. */
    public const REASONS = ['starting', 'external_writes', 'open_transaction', 'no_lock_privilege', 'no_write_count'];

    private const MAX_LISTED_TABLES = 8;

    /** @param array<string, mixed> $freshness */
    private function __construct(private readonly array $freshness)
    {
    }

    /**
     * Returns null if no proof is in use: the extension is not active, or is older than this code.
     *
     * @param array<string, mixed> $status of shadowmeta_status()
     */
    public static function fromStatus(array $status): ?self
    {
        return isset($status['freshness']['proof']) ? new self($status['freshness']) : null;
    }

    /** Returns the code of the proof, followed by that of the reason if there is one. */
    public function formatCodes(): string
    {
        return implode(', ', array_filter([$this->freshness['proof'], $this->freshness['reason']]));
    }

    /** Describes how cached data is proved fresh, and why no better proof is available. */
    public function describeProof(): string
    {
        return match ($this->freshness['proof']) {
            'write_count' => __(
                'This host is the only writer on the database server, so a write invalidates only its own rows.',
                'shadowmeta',
            ),
            'follower' => __(
                'Requests wait for the follower, so a write from anywhere invalidates only its own rows.',
                'shadowmeta',
            ),
            'disabled' => __(
                'shadowmeta.detect_outside_writes is off, so an external write is undetected until max_age.',
                'shadowmeta',
            ),
            default => $this->describeTimestamps(),
        };
    }

    /** Describes the cost of the proofs in cache hits and time. Returns null if no read has needed a proof. */
    public function describeCost(): ?string
    {
        ['reads' => $readCount, 'bypassed_reads' => $bypassedCount, 'proofs' => $proofCount] = $this->freshness;
        if ($readCount === 0) {
            return null;
        }
        return sprintf(
            /* translators: 1: a percentage, 2 to 4: counts, 5: a duration */
            __(
                '%1$s of lookups went to the database for lack of a proof (%2$s of %3$s). Proofs: %4$s, %5$s each.',
                'shadowmeta',
            ),
            NumberFormatter::formatPercentage($bypassedCount, $readCount),
            number_format($bypassedCount),
            number_format($readCount),
            number_format($proofCount),
            NumberFormatter::formatDuration($this->freshness['proof_microseconds'] / 1e6 / max(1, $proofCount)),
        );
    }

    /** Lists the tables that currently bypass the cache. Returns null if there are none. */
    public function describeBypassedTables(): ?string
    {
        $tables = $this->freshness['bypassed_tables'];
        if ($tables === []) {
            return null;
        }
        $list = implode(', ', array_slice($tables, 0, self::MAX_LISTED_TABLES));
        /* translators: %s: names of tables */
        $text = __('Not cached now: %s.', 'shadowmeta');
        return sprintf($text, count($tables) > self::MAX_LISTED_TABLES ? "$list, …" : $list);
    }

    /** Describes when the last external write was detected. Returns null if none has been. */
    public function describeLastExternalWrite(): ?string
    {
        $time = $this->freshness['last_external_write'];
        /* translators: %s: a date and time */
        $text = __('The last external write was detected at %s UTC.', 'shadowmeta');
        return $time === null ? null : sprintf($text, gmdate('Y-m-d H:i:s', $time));
    }

    /** Returns the proof, the bypassed tables, the last external write and the cost as one paragraph. */
    public function describeAll(): string
    {
        return implode(' ', array_filter([
            $this->describeProof(),
            $this->describeBypassedTables(),
            $this->describeLastExternalWrite(),
            $this->describeCost(),
        ]));
    }

    /** Returns advice on how to restore row-level invalidation, or null if no action is needed. */
    public function getRemedy(): ?string
    {
        return match ($this->freshness['reason']) {
            'external_writes' => implode(' ', [
                __('After a single edit or import, this ends within seconds.', 'shadowmeta'),
                __('If a cron job on this host is the writer, load the extension in its PHP.', 'shadowmeta'),
                __(
                    'Otherwise run `shadowmeta follow`, or give the site a database server of its own.',
                    'shadowmeta',
                ),
                __('What a procedure or a trigger writes can count as external too.', 'shadowmeta'),
            ]),
            'open_transaction' => __(
                'If this lasts, end the long transaction or backup (see SHOW PROCESSLIST), or run `shadowmeta follow`.',
                'shadowmeta',
            ),
            'no_lock_privilege' => sprintf(
                /* translators: %s: an SQL statement */
                __('Have an administrator run: %s', 'shadowmeta'),
                Database::buildGrantStatement('SELECT, LOCK TABLES'),
            ),
            'no_write_count' => __(
                'Run `shadowmeta follow`, or use a server that reports its Com_ status variables.',
                'shadowmeta',
            ),
            default => null,
        };
    }

    /** Describes why the proof is `timestamps`, and the effect on the cache. */
    private function describeTimestamps(): string
    {
        if ($this->freshness['reason'] === 'no_write_count') {
            return __('The database server does not report its count of writes, so no table is served.', 'shadowmeta');
        }
        return $this->describeReason() . ' ' . __(
            'So any write invalidates its entire table, which is read from the database until it is proved fresh.',
            'shadowmeta',
        );
    }

    private function describeReason(): string
    {
        return match ($this->freshness['reason']) {
            'starting' => __(
                'The extension is still checking whether this host is the only writer on the database server.',
                'shadowmeta',
            ),
            'external_writes' => __(
                'Another host, program or site writes to the database server.',
                'shadowmeta',
            ),
            'open_transaction' => __(
                'A transaction, a lock or a long statement that began earlier has not ended.',
                'shadowmeta',
            ),
            'no_lock_privilege' => __(
                'Without SELECT and LOCK TABLES on the entire database, the site cannot see that transactions ended.',
                'shadowmeta',
            ),
            default => "{$this->freshness['reason']}.",
        };
    }
}
