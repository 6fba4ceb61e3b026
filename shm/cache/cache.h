/*
 * Entities in the segment: when a cached one is valid, and when one may be stored.
 *
 *     hit:   synchronize, find, copy
 *     fill:  synchronize, take snapshot, [SELECT], synchronize, store
 */
#ifndef SHM_CACHE_CACHE_H
#define SHM_CACHE_CACHE_H

#include "shm/invalidation/handle.h"
#include "shm/segment/table.h"

/* A cache scope: the entities of one meta table. */
typedef struct {
    uint64_t name_space;
    uint32_t table;
    /* a change to the object's row in this table invalidates its entity too; 0 for none */
    uint32_t owner_table;
    uint64_t max_age_ms; /* 0 for no limit */
} shm_cache_scope;

/*
 * Looks up the entity of `object` in `scope` in the segment of `shm`, and fills in `lookup`. Returns false if
 * there is none, it has expired, or a change by id or a table-wide change has invalidated it.
 */
bool shm_cache_find(shm_handle *shm, const shm_cache_scope *scope, uint64_t object, shm_lookup *lookup);

/*
 * Copies the `lookup->header.length` bytes of an entity from the segment of `shm` to `bytes`. Returns false
 * if the copy is torn, or a change to one of its keys has invalidated it.
 */
bool shm_cache_copy(shm_handle *shm, const shm_lookup *lookup, void *bytes);

/*
 * Stores the `length` bytes at `bytes` in the segment of `shm` as the entity of `object` in `scope`, unless a
 * write may have occurred since `snapshot` or is still open. Returns whether the entity was stored.
 */
bool shm_cache_store(shm_handle *shm, const shm_cache_scope *scope, uint64_t object, shm_snapshot snapshot,
                     const void *bytes, size_t length);

#endif
