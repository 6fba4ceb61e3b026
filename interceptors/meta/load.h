/* Loads entities that the runtime cache lacks: from shared memory, and the remainder with one SELECT. */
#ifndef INTERCEPTORS_META_LOAD_H
#define INTERCEPTORS_META_LOAD_H

#include "interceptors/meta/runtime_cache.h"

/*
 * Loads the `count` distinct `ids` of `table` into the runtime cache. Unless `entries` is NULL, it receives a
 * reference to an entry for each id. Returns false, with no references in `entries`, if PHP code threw.
 */
bool load_entities(meta_table *table, const zend_long *ids, size_t count, runtime_entry **entries);

/*
 * Loads the `count` distinct `ids` of `table` as load_entities() does, but `entries` may receive entries with
 * `is_php_value`: PHP arrays without entity bytes, whose `entity` has only `first_id` and `key_count` set.
 * Returns false if PHP code threw.
 */
bool load_meta_arrays(meta_table *table, const zend_long *ids, size_t count, runtime_entry **entries);

/* Releases the entries that objects without rows share. */
void load_end_request(void);

#endif
