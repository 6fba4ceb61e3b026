<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

/** Controls the result cache for code that must read from the database itself. */
final class Results
{
    /**
     * Calls $callback and returns its result. Its statements are neither served from nor stored in the result cache.
     *
     * @template T
     * @param callable(): T $callback
     * @return T
     */
    public static function bypassCache(callable $callback): mixed
    {
        if (!function_exists('shadowmeta_results_suspend')) {
            return $callback();
        }
        $wasSuspended = shadowmeta_results_suspend(true);
        try {
            return $callback();
        } finally {
            shadowmeta_results_suspend($wasSuspended);
        }
    }
}
