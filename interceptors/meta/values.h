/*
 * Converts an entity's bytes to PHP values. These functions may run PHP code, so the caller must hold a
 * reference to the entry.
 */
#ifndef INTERCEPTORS_META_VALUES_H
#define INTERCEPTORS_META_VALUES_H

#include "interceptors/meta/runtime_cache.h"

/*
 * Returns every key of `entry` with its raw values, as WordPress stores them in the object cache. `entry`
 * owns the array.
 */
zval *values_get_meta_array(runtime_entry *entry);

/*
 * Sets `result` to maybe_unserialize() of the first unread row of `group` in `entry`, and advances `group`.
 */
void values_decode_first(runtime_entry *entry, shm_group *group, zval *result);
/* Sets `result` to an array with maybe_unserialize() of each unread row of `group` in `entry`. */
void values_decode_all(runtime_entry *entry, shm_group *group, zval *result);

#endif
