<?php

declare(strict_types=1);

namespace Shadowmeta\Cache;

use Shadowmeta\Console\Failure;

/** Wraps the extension's functions for the commands and the plugin. */
final class Extension
{
    /**
     * Returns shadowmeta_status() after one meta read. That function runs no query, so it reports database errors only
     * after a read.
     *
     * @return array<string, mixed>
     */
    public static function getStatus(): array
    {
        update_meta_cache('post', [1]);
        return shadowmeta_status();
    }

    /**
     * Returns getStatus(), or throws Failure if the extension is not active.
     *
     * @return array<string, mixed>
     */
    public static function requireActiveStatus(): array
    {
        $status = self::getStatus();
        if (!$status['active']) {
            throw new Failure("The extension is not active: $status[detail]. `shadowmeta doctor` says what to do.");
        }
        return $status;
    }

    /** Excludes this request from the statistics, which describe only the site's visitors and jobs. */
    public static function excludeFromStatistics(): void
    {
        if (function_exists('shadowmeta_own_work')) {
            shadowmeta_own_work();
        }
    }

    /** @return list<array<string, ?int>> empty if disable_functions lists shadowmeta_history() */
    public static function getHistory(): array
    {
        return function_exists('shadowmeta_history') ? shadowmeta_history() : [];
    }

    public static function resetStatistics(): void
    {
        if (!function_exists('shadowmeta_reset')) {
            throw new Failure('disable_functions lists shadowmeta_reset().');
        }
        if (!shadowmeta_reset()) {
            throw new Failure('There are no statistics to reset: ' . shadowmeta_status()['detail']);
        }
    }

    public static function flushSite(): void
    {
        if (!shadowmeta_flush()) {
            throw new Failure('The flush could not be published: ' . shadowmeta_status()['detail']);
        }
    }
}
