/*
 * The reader's half of write intents: which rows the open writes on this host may change, and when a dead
 * writer's intent may be removed.
 *
 * An orphan is a write intent whose process has died or lost its connection. The server may still be running,
 * and then commit, its last statement. So the orphan remains until the session is known to have ended on the
 * server, or otherwise for SHM_INTENT_GRACE_S. A user frees the orphans in its own channel; those in another
 * user's it can only record as dismissed, in its segment.
 *
 * All functions except the `_own` ones require a prior shm_handle_synchronize().
 */
#ifndef SHM_INVALIDATION_INTENT_SCAN_H
#define SHM_INVALIDATION_INTENT_SCAN_H

#include "shm/invalidation/handle.h"

/*
 * Calls `visit` with `context` for each change to `table` in the active write intents of `shm`. Stops and
 * returns false when `visit` returns false; otherwise returns true.
 */
bool shm_intents_visit_changes(const shm_handle *shm, uint32_t table,
                               bool (*visit)(void *context, shm_change change), void *context);

/* Returns whether `slot` of `channel` holds a write intent that the segment of `shm` has not dismissed. */
bool shm_intents_is_active(const shm_handle *shm, const shm_channel *channel, int slot);

/* Returns whether any active write intent in `shm` covers any row of `object` in `table`. */
bool shm_intents_covers_object(const shm_handle *shm, uint32_t table, uint64_t object);

/* Returns whether an active write intent in `shm` covers any of the `count` counters in `counter_ids`. */
bool shm_intents_covers_counters(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count);

/* Returns the number of active write intents in all channels of `shm`. */
size_t shm_intents_count_active(const shm_handle *shm);

typedef struct {
    uint64_t intent_id;
    uint64_t thread_id;
} shm_orphan;

/*
 * Dismisses the orphans in `shm` that cannot have a running statement. Of the others, writes to `orphans` up
 * to `capacity` whose sessions are visible to the account `account_hash` on its server. Returns the number
 * written.
 */
size_t shm_intents_collect_orphans(shm_handle *shm, uint64_t account_hash, shm_orphan *orphans,
                                   size_t capacity);

/* Dismisses `orphan` in `shm`. Call it once the server no longer has the orphan's thread. */
void shm_intents_dismiss_orphan(shm_handle *shm, shm_orphan orphan);

/*
 * Acquires a write intent for `session`, freeing orphans if the table is full, and records it in
 * `own_intent`. Requires a successful shm_handle_prepare_to_publish() of `shm`. Returns the intent, or NULL
 * if none is available; the channel then covers all rows for the grace period.
 */
shm_intent *shm_intents_acquire_own(shm_handle *shm, shm_session session, shm_own_intent *own_intent);

/*
 * Returns the write intent that `own_intent` refers to in `shm`. Returns NULL if there is none, or if it was
 * acquired in a channel that has since been replaced, or by this process's parent.
 */
static inline shm_intent *shm_intents_get_own(const shm_handle *shm, shm_own_intent own_intent)
{
    bool is_owned = own_intent.token != 0 && own_intent.token == shm->own_channel.liveness_lock.token;
    return is_owned ? &shm->own_channel.channel.file->intents.slots[own_intent.slot] : NULL;
}

/* Frees the orphans in the own channel of `shm` that can be freed without querying a server. */
void shm_intents_reap_own(shm_handle *shm);

/* Turns `own_intent`, in the own channel of `shm`, into an orphan. */
void shm_intents_abandon_own(const shm_handle *shm, shm_own_intent own_intent);

#endif
