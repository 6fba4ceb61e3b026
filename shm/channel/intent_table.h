/*
 * Write intents: the rows that open writes and transactions may still change. Nothing that a write intent
 * covers is stored in the cache.
 *
 * Only its owner modifies a write intent, one word at a time, and only so that it covers more; other
 * processes read it without a lock. Zeroed memory is an empty table.
 */
#ifndef SHM_CHANNEL_INTENT_TABLE_H
#define SHM_CHANNEL_INTENT_TABLE_H

#include "shm/channel/change.h"
#include "shm/channel/counters.h"

#include <stdatomic.h>

#define SHM_INTENT_SLOTS 512
#define SHM_INTENT_CHANGES_MAX 61
#define SHM_INTENT_BITMAP_WORDS 129

/*
 * How long a write intent outlives its owner if the server cannot be queried for whether the statement has
 * ended.
 */
#define SHM_INTENT_GRACE_S 900

/* An owner value that is not a process: the connection was lost while the server was running a statement. */
#define SHM_INTENT_ABANDONED UINT64_C(1)

/* The database session that a write intent is for. */
typedef struct {
    uint64_t account_hash; /* a hash of the server address and the user name */
    uint64_t thread_id;    /* the server's id for the connection */
} shm_session;

typedef struct {
    _Alignas(64) _Atomic uint64_t serial; /* distinguishes this use of the slot from all others */
    _Atomic uint64_t account_hash;
    _Atomic uint64_t thread_id;
    _Atomic int64_t running_since_s; /* wall-clock seconds; 0 while the server runs nothing for the session */
    /*
     * For shm/invalidation/write_count.h: the time at which a counted statement began to wait or was sent,
     * and the key of its server.
     */
    _Atomic uint64_t statement_at_ns;
    _Atomic uint64_t pending_key;
    _Atomic uint64_t count; /* of `changes` */
    struct {
        _Atomic uint64_t table_and_key;
        _Atomic uint64_t object;
    } changes[SHM_INTENT_CHANGES_MAX];
    _Atomic uint64_t counter_bitmap[SHM_INTENT_BITMAP_WORDS]; /* counters share these bits */
} shm_intent;

typedef struct {
    _Atomic uint64_t high_water_mark; /* no slot at or above this index has ever been acquired */
    /* when a write found no free slot; it covers all rows for the grace period */
    _Atomic int64_t overflowed_at_s;
    _Atomic uint64_t
        owners[SHM_INTENT_SLOTS]; /* a liveness token, SHM_INTENT_ABANDONED, or 0 for a free slot */
    shm_intent slots[SHM_INTENT_SLOTS];
} shm_intent_table;

/*
 * Acquires a slot of `intents` for `session`, owned by the liveness token `token`. Returns its index, or -1
 * if none is free.
 */
int shm_intent_acquire(shm_intent_table *intents, uint64_t token, shm_session session);
/* Extends `intent` to cover `change`. */
void shm_intent_extend(shm_intent *intent, shm_change change);
/* Extends `intent` to cover `counter_id`. */
void shm_intent_add_counter(shm_intent *intent, shm_counter_id counter_id);
/* Returns whether `intent` covers `counter_id`. False positives are possible, since counters share bits. */
bool shm_intent_has_counter(const shm_intent *intent, shm_counter_id counter_id);
/* Clears and frees `slot` of `intents`. */
void shm_intent_release(shm_intent_table *intents, int slot);

/* Copies the changes of `intent` to `changes`. Returns their number. */
size_t shm_intent_read(const shm_intent *intent, shm_change changes[SHM_INTENT_CHANGES_MAX]);

/* Returns the number of slots of `intents` that a scan must read, at most SHM_INTENT_SLOTS. */
static inline int shm_intent_get_high_water_mark(const shm_intent_table *intents)
{
    uint64_t high_water_mark = atomic_load(&intents->high_water_mark);
    return high_water_mark < SHM_INTENT_SLOTS ? (int)high_water_mark : SHM_INTENT_SLOTS;
}

/* Returns whether the wall-clock time `since_s` is less than SHM_INTENT_GRACE_S before or after now. */
bool shm_intent_is_in_grace_period(int64_t since_s);

#endif
