/*
 * The object cache's values: byte strings that exist only in the segment.
 *
 * Unlike a fill, each operation is linearizable among the users of the segment. A write checks its condition
 * under the segment's lock. A read takes no lock, and reports a miss only if no write overlapped it. A value
 * is live until it expires or one of its counters (value_counter.h) changes; its *stamp* is their sum.
 *
 * Every function but shm_value_init_key() requires a prior shm_handle_synchronize().
 */
#ifndef SHM_CACHE_VALUE_H
#define SHM_CACHE_VALUE_H

#include "shm/cache/entity.h"
#include "shm/invalidation/handle.h"
#include "shm/cache/value_counter.h"

#define SHM_VALUE_COUNTERS_MAX 4

typedef enum { SHM_VALUE_OF_GROUP, SHM_VALUE_OF_TRANSIENT, SHM_VALUE_OF_TRANSIENT_ROWS } shm_value_kind;

typedef struct {
    shm_value_kind kind;
    uint64_t site;       /* equal for all system users */
    uint64_t name_space; /* of the site's current claim */
    uint64_t blog_id;    /* 0 in a global group */
    shm_bytes group;
    shm_bytes name;
    uint64_t max_age_ms; /* 0 for no limit */

    /* Set by shm_value_init_key(). The last counter is the most specific. */
    shm_key entry;
    size_t counter_count;
    shm_counter_id counter_ids[SHM_VALUE_COUNTERS_MAX];
} shm_value_key;

/* Computes the entry key and the counters of `key` from its other members. */
void shm_value_init_key(shm_value_key *key);

/* Returns the most specific counter of `key`. */
static inline shm_counter_id shm_value_get_key_counter(const shm_value_key *key)
{
    return key->counter_ids[key->counter_count - 1];
}

/* Returns the counter that invalidates the values of `kind` in `group` of `site`. */
shm_counter_id shm_value_get_group_counter(uint64_t site, shm_value_kind kind, shm_bytes group);

/*
 * Returns the hash of the transient `name`. It is equal for names that a database may equate, and for a name
 * and its spelling in an SQL literal.
 */
uint32_t shm_value_hash_transient_name(shm_bytes name);

/* Returns the stamp that a live value of `key` has now in `shm`. */
uint64_t shm_value_read_stamp(const shm_handle *shm, const shm_value_key *key);

/* A copy of a value. It must not be moved. */
typedef struct {
    shm_bytes bytes;
    uint64_t version; /* for SHM_VALUE_IF_VERSION */
    uint64_t expires_at_ms;
    char *allocation;
    char buffer[4096];
} shm_value;

/*
 * Copies the live value of `key` in `shm` to `value`. Returns false if there is none; otherwise the caller
 * must call shm_value_release().
 */
bool shm_value_get(shm_handle *shm, const shm_value_key *key, shm_value *value);
/* Frees the memory of `value`. */
void shm_value_release(shm_value *value);

typedef enum {
    SHM_VALUE_ALWAYS,
    SHM_VALUE_IF_ABSENT,
    SHM_VALUE_IF_PRESENT,
    SHM_VALUE_IF_VERSION, /* a live value has the version `expected` */
    SHM_VALUE_IF_STAMP,   /* shm_value_read_stamp() still returns `expected` */
} shm_value_condition;

typedef struct {
    shm_value_condition condition;
    uint64_t expected;
    uint64_t expires_at_ms; /* shm_clock_get_ms(), or 0 for never */
    char *block; /* shm_value_get_prefix_length() bytes to overwrite, then the value; NULL to delete */
    size_t block_length;
} shm_value_write;

typedef enum {
    SHM_VALUE_STORED,
    SHM_VALUE_REMOVED,  /* the key has no value now: as requested, or for lack of space */
    SHM_VALUE_REFUSED,  /* the condition is false */
    SHM_VALUE_TIMED_OUT /* waiting for the lock; nothing has changed */
} shm_value_status;

/* Returns the number of bytes that precede the value in a block for `key`. */
size_t shm_value_get_prefix_length(const shm_value_key *key);

/* Returns the length of the largest block that `segment` accepts. */
size_t shm_value_get_max_length(const shm_segment *segment);

/* Applies `write` to `key` in `shm`, and returns the status. */
shm_value_status shm_value_put(shm_handle *shm, const shm_value_key *key, const shm_value_write *write);

/*
 * Calls `visit` with `context`, the group and the size in bytes of each live value in `shm` that has the
 * `site` and the `name_space` of `scope`. Takes no lock.
 */
void shm_value_enumerate(const shm_handle *shm, const shm_value_key *scope,
                         void (*visit)(void *context, shm_bytes group, size_t size), void *context);

#endif
