/*
 * Handlers of the wp_cache_* functions for the `*_meta` groups; each is named after its function.
 *
 * They operate only on the runtime cache, so a value that PHP code stores stays in its request and a
 * persistent drop-in cannot serve a stale copy. A delete is also forwarded to WordPress's object cache and
 * published to every other process. A flush also expires the request's freshness proof. Deletes and flushes
 * also work when the native meta functions are off.
 */
#ifndef INTERCEPTORS_HOOKS_FAST_PATH_META_GROUPS_H
#define INTERCEPTORS_HOOKS_FAST_PATH_META_GROUPS_H

#include "interceptors/hooks/hook_registry.h"

hook_handler fast_path_cache_get;
hook_handler fast_path_cache_get_multiple;
hook_handler fast_path_cache_set;
hook_handler fast_path_cache_set_multiple;
hook_handler fast_path_cache_add;
hook_handler fast_path_cache_add_multiple;
hook_handler fast_path_cache_replace;
hook_handler fast_path_cache_increment;
hook_handler fast_path_cache_decrement;
hook_handler fast_path_cache_delete;
hook_handler fast_path_cache_delete_multiple;
hook_handler fast_path_cache_flush;
hook_handler fast_path_cache_flush_group;
/* Observes WP_Object_Cache::delete(). */
hook_handler fast_path_cache_method_delete;
/* Observes WP_Object_Cache::__set(): assigning `cache` counts as a flush. */
hook_handler fast_path_cache_set_property;

#endif
