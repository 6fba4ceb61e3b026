/*
 * Native reads of core's object cache, which lasts one request and holds every post, term and option that a
 * page has loaded. The data stay in WP_Object_Cache. These fast paths apply to no
 * drop-in but ours, which extends that class.
 */
#ifndef INTERCEPTORS_HOOKS_FAST_PATH_CORE_CACHE_H
#define INTERCEPTORS_HOOKS_FAST_PATH_CORE_CACHE_H

#include "interceptors/hooks/hook_registry.h"

typedef struct {
    zend_object *object;
    const HashTable *entries;       /* of one group; NULL if it has none */
    const zend_string *blog_prefix; /* NULL if keys have none */
} core_cache_group;

/*
 * Sets `group` to the cache group `name`; it is valid until PHP code runs. Returns false unless
 * wp_cache_get() is known to read that group from WP_Object_Cache.
 */
bool core_cache_open_group(zend_string *name, core_cache_group *group);

/* Returns the dereferenced value of `key` in `group`, or NULL. */
zval *core_cache_find(const core_cache_group *group, zend_string *key);

/* Increments `cache_hits` of the cache of `group` if `is_hit`, otherwise `cache_misses`. */
void core_cache_count_lookup(const core_cache_group *group, bool is_hit);

/* Returns whether `text` is not empty and trim() would not change it. */
bool core_cache_is_trimmed(const zend_string *text);

hook_handler fast_path_core_cache_get;        /* handles wp_cache_get(), including the meta groups */
hook_handler fast_path_drop_in_cache_get;     /* handles any other: the meta groups, and our drop-in */
hook_handler fast_path_core_cache_method_get; /* handles WP_Object_Cache::get() */

#endif
