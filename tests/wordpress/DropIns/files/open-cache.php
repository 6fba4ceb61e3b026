<?php

/**
 * An object cache that is not a WP_Object_Cache and stores its entries in a public property, which any code can clear.
 * If NESTED_CACHE is true, the property belongs to a helper object.
 */

declare(strict_types=1);

function wp_cache_init(): void
{
    $GLOBALS['wp_object_cache'] = new class {
        public array $cache = [];
        public object $helper;

        public function __construct()
        {
            $this->helper = (object) ['cache' => []];
        }

        public function getStorage(): object
        {
            return NESTED_CACHE ? $this->helper : $this;
        }

        public function clearLocalEntries(): void
        {
            $this->getStorage()->cache = [];
        }
    };
}

function wp_cache_get($key, $group = '', $force = false, &$found = null): mixed
{
    $found = isset($GLOBALS['wp_object_cache']->getStorage()->cache["$group:$key"]);
    return $found ? $GLOBALS['wp_object_cache']->getStorage()->cache["$group:$key"]['value'] : false;
}

function wp_cache_set($key, $value, $group = '', $expire = 0): bool
{
    $GLOBALS['wp_object_cache']->getStorage()->cache["$group:$key"] = ['value' => $value];
    return true;
}

function wp_cache_add($key, $value, $group = '', $expire = 0): bool
{
    wp_cache_get($key, $group, false, $found);
    return !$found && wp_cache_set($key, $value, $group);
}

function wp_cache_delete($key, $group = ''): bool
{
    unset($GLOBALS['wp_object_cache']->getStorage()->cache["$group:$key"]);
    return true;
}

function wp_cache_close(): bool
{
    return true;
}

function wp_cache_add_non_persistent_groups($groups): void
{
}
