/* Access to one meta table's entities in shared memory, for reads and fills on one connection. */
#ifndef INTERCEPTORS_META_SCOPE_H
#define INTERCEPTORS_META_SCOPE_H

#include "index/base/result.h"
#include "interceptors/meta/runtime_cache.h"
#include "shm/cache/cache.h"

typedef struct {
    const meta_table *table;
    shm_cache_scope cache;
    shm_snapshot snapshot;
    uint64_t generation;
    bool can_store;
} meta_scope;

/*
 * Initializes `scope` for `table` on `conn`, which may be NULL. May send a probe query to identify the table.
 * Returns false if shared memory cannot be used.
 */
bool meta_scope_open(meta_scope *scope, meta_table *table, connection *conn);

/* Returns whether `scope` may store only posts of the types in shadowmeta.post_types. */
static inline bool meta_scope_is_restricted(const meta_scope *scope)
{
    return scope->cache.owner_table != 0;
}

/*
 * Returns a new entry with an opened copy of the entity of object `id` in `scope`, or NULL on a miss. The
 * caller releases it.
 */
runtime_entry *meta_scope_copy_entry(const meta_scope *scope, zend_long id);

/*
 * Copies the definition of the table of `scope` into `schema`, which may send a statement on `conn`. Returns
 * false unless it is the definition of a meta table; nothing is stored for any other table.
 */
bool meta_scope_get_definition(const meta_scope *scope, connection *conn, index_table *schema);

/*
 * Takes the snapshot of `scope` and determines whether rows read on `conn` may be stored. Call it before the
 * SELECT whose rows are passed to meta_scope_store().
 */
void meta_scope_begin_fill(meta_scope *scope, connection *conn);
/*
 * Stores the `length` bytes of `entity` for object `id` in `scope`. Returns whether they were stored. An
 * oversized entity is logged and counted.
 */
bool meta_scope_store(const meta_scope *scope, zend_long id, const char *entity, size_t length);

#endif
