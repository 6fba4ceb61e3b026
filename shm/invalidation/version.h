/*
 * Versions: for each kind of change, the tick (the position in the segment's journal) of the latest one.
 *
 * Invalidation removes nothing. It advances a version, and an entry is valid only while its snapshot is at
 * least every version that applies to it. That needs no lock, is safe to repeat, and also invalidates an
 * entry whose SELECT was still in progress. Versions share slots by hashing, which can only make a version
 * too high.
 */
#ifndef SHM_INVALIDATION_VERSION_H
#define SHM_INVALIDATION_VERSION_H

#include "shm/segment/segment.h"

typedef enum {
    /* Table-wide versions, which invalidate many entities at once. */
    SHM_VERSION_TABLE,    /* all rows of the table, or of every table */
    SHM_VERSION_OBJECTS,  /* every object, in one key or all */
    SHM_VERSION_KEY,      /* this key, in any object */
    SHM_VERSION_KEYS,     /* some key, in any object */
    SHM_VERSION_EXTERNAL, /* shm_version_invalidate_table() */
    /* Row versions, which ordinary writes advance. */
    SHM_VERSION_ROWS, /* this key of one object; under key 0, all its keys */
    SHM_VERSION_ANY,  /* anything in the table */
} shm_version_kind;

/*
 * Appends `change` to the journal of `segment` and advances its versions. Retires the segment if the journal
 * is damaged.
 */
void shm_version_apply_change(shm_segment *segment, shm_change change);

/*
 * Invalidates everything that `segment` has cached of `table`, for writes that were not published in any
 * channel. Entries that depend on the counters rather than on the journal check SHM_VERSION_EXTERNAL for
 * this.
 */
void shm_version_invalidate_table(shm_segment *segment, uint32_t table);

/*
 * Returns the tick of the latest change of `kind` to `table` in `segment`, or to all tables if that is later.
 * `key` is 0 except for SHM_VERSION_KEY and SHM_VERSION_ROWS.
 */
uint64_t shm_version_read(const shm_segment *segment, shm_version_kind kind, uint32_t table, uint32_t key);

/*
 * Returns the tick of the latest change by id to `object` of `table`, or to another object in its bucket of
 * `segment`.
 */
static inline uint64_t shm_version_read_object(const shm_segment *segment, uint32_t table, uint64_t object)
{
    return atomic_load(&segment->buckets[shm_segment_get_bucket_index(segment, table, object)].version);
}

/* Returns the head of the journal of `segment`. */
static inline uint64_t shm_version_get_current_tick(const shm_segment *segment)
{
    return atomic_load(&segment->header->journal.head);
}

#endif
