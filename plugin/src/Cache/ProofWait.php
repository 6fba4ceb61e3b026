<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/**
 * After a cold start or an external write, tables are read from the database for a few seconds, and only reads advance
 * the proof. A command that fills, measures or checks the cache must not start in that time.
 */
final class ProofWait
{
    private const TIMEOUT_SECONDS = 6.0;
    private const POLL_MICROSECONDS = 100_000;

    private const UNUSED_POST_ID = 0x7fff_ffff;

    /** The reasons for the timestamps proof that do not expire with time. */
    private const PERMANENT_REASONS = ['no_lock_privilege', 'no_write_count'];

    /** Issues reads until the proof cannot improve further or TIMEOUT_SECONDS pass. */
    public static function waitUntilSettled(): void
    {
        $deadline = microtime(true) + self::TIMEOUT_SECONDS;
        $firstExternalWrite = null;
        while (self::usesTimestamps($before = Extension::getStatus()) && microtime(true) < $deadline) {
            self::readUnusedPost();
            ['freshness' => $freshness, 'request' => $request] = shadowmeta_status();
            $firstExternalWrite ??= $freshness['last_external_write'];
            $isPermanent = in_array($freshness['reason'], self::PERMANENT_REASONS, true)
                || $freshness['last_external_write'] > $firstExternalWrite;
            $isProved = $request['freshness']['bypassed_reads'] === $before['request']['freshness']['bypassed_reads'];
            if ($isPermanent && $isProved) {
                return;
            }
            usleep(self::POLL_MICROSECONDS);
        }
    }

    /** Reads meta without adding it to the object cache, so that each call needs a proof. */
    private static function readUnusedPost(): void
    {
        $wasSuspended = wp_suspend_cache_addition();
        wp_suspend_cache_addition(true);
        update_meta_cache('post', [self::UNUSED_POST_ID]);
        wp_suspend_cache_addition($wasSuspended);
    }

    /** @param array<string, mixed> $status of shadowmeta_status() */
    private static function usesTimestamps(array $status): bool
    {
        return ($status['freshness']['proof'] ?? null) === 'timestamps';
    }
}
