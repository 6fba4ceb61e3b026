/* The unit of invalidation: which rows of which table may have changed. It carries no data. */
#ifndef SHM_CHANNEL_CHANGE_H
#define SHM_CHANNEL_CHANGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_OBJECT_BITS 48
/* Every object that has the key. With no key, every object. */
#define SHM_OBJECT_ANY UINT64_C(0)
/* Every object, whether it has the key yet or not. */
#define SHM_OBJECT_ALL ((UINT64_C(1) << SHM_OBJECT_BITS) - 1)
/* One new object, whose id is not known yet. It appears in write intents only. */
#define SHM_OBJECT_NEW (SHM_OBJECT_ALL - 1)

typedef struct {
    uint32_t table; /* shm_change_hash_table(), or 0 for every table */
    uint32_t key;   /* shm_change_hash_key(), or 0 for every key */
    uint64_t object;
} shm_change;

/*
 * Returns the hash of `table` (`table_length` bytes) in `database` (`database_length` bytes). Never 0. The
 * server is not part of the hash, so that a writer needs no query to publish a change. Tables with the same
 * name on two servers only cause each other misses.
 */
uint32_t shm_change_hash_table(const char *database, size_t database_length, const char *table,
                               size_t table_length);

/*
 * Returns a hash of the `length` bytes at `key` that is equal for any two keys that are equal under some
 * collation. Returns 0 for a key for which that cannot be guaranteed.
 */
uint32_t shm_change_hash_key(const char *key, size_t length);

/* Returns `id` if it is below SHM_OBJECT_NEW, and otherwise SHM_OBJECT_ALL. */
static inline uint64_t shm_change_clamp_object(uint64_t id)
{
    return id < SHM_OBJECT_NEW ? id : SHM_OBJECT_ALL;
}

/* Returns whether `change` applies to any number of objects rather than to one. */
static inline bool shm_change_is_table_wide(shm_change change)
{
    return change.object == SHM_OBJECT_ANY || change.object == SHM_OBJECT_ALL;
}

/* Returns whether every row of `inner` is a row of `outer`. */
bool shm_change_covers(shm_change outer, shm_change inner);

#endif
