<?php

/** WordPress's object cache, persisted between requests in the file CACHE_FILE. */

declare(strict_types=1);

require ABSPATH . WPINC . '/cache.php';

if (is_file(CACHE_FILE)) {
    add_action('muplugins_loaded', static function (): void {
        $cache = new ReflectionProperty(WP_Object_Cache::class, 'cache');
        $cache->setValue($GLOBALS['wp_object_cache'], unserialize(file_get_contents(CACHE_FILE)));
    });
}
// A SHORTINIT request has not loaded the file, and so must not replace it.
if (!SHORTINIT) {
    register_shutdown_function(static function (): void {
        file_put_contents(CACHE_FILE, serialize($GLOBALS['wp_object_cache']->cache));
    });
}
