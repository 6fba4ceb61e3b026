/* Counts the object cache's hits and misses by group, in the request and then in the segment. */
#ifndef INTERCEPTORS_OBJECT_CACHE_GROUP_COUNTS_H
#define INTERCEPTORS_OBJECT_CACHE_GROUP_COUNTS_H

#include "interceptors/object_cache/ownership.h"

/* Counts a lookup in `group`, as a hit if `is_hit`. Requires a successful ownership_verify(). */
void group_counts_add_lookup(shm_bytes group, bool is_hit);

/* Adds the request's counts to the segment's, unless the request is internal. */
void group_counts_publish(void);

/*
 * Sets `list` to the result of shadowmeta_object_cache_groups(). Its entries and memory are 0 unless
 * `with_memory` is set.
 */
void group_counts_list(bool with_memory, zval *list);

#endif
