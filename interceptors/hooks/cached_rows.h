/*
 * Rows of core's tables in the object cache, which may have come from a cached result.
 *
 * After a write that appears in no statement, code reports it by deleting the row's cache key.
 */
#ifndef INTERCEPTORS_HOOKS_CACHED_ROWS_H
#define INTERCEPTORS_HOOKS_CACHED_ROWS_H

#include "interceptors/hooks/hook_registry.h"

/*
 * Handles wp_cache_delete(): invalidates the results that selected the row, then calls
 * fast_path_cache_delete().
 */
hook_handler cached_rows_handle_delete;

#endif
