/*
 * Coalesces concurrent misses on one statement. The first worker, the leader, holds a lease while it sends
 * the statement. The others wait, and then repeat their lookup, with its validation and its proof.
 *
 * A worker waits only if its own counter snapshot equals the leader's, and at most once for a statement. A
 * connection in a transaction or with table locks never gets here, because it may not fill. Nobody waits for
 * a statement whose last slow execution left no usable entry.
 */
#ifndef INTERCEPTORS_RESULTS_COALESCING_H
#define INTERCEPTORS_RESULTS_COALESCING_H

#include "interceptors/mysqlnd/connection.h"
#include "shm/cache/fill_lease.h"
#include "shm/cache/result.h"

/* A request's part in the coalescing of one statement. A zeroed struct is none. */
typedef struct {
    shm_fill_lease lease;
    bool is_leader;
    uint64_t generation; /* of the segment that has the lease */
    uint64_t statement_hash;
} coalescing_state;

/*
 * Joins `state` to the fills that would store `result`, which has its counter snapshots, under `key`. Returns
 * true if another worker leads them and coalescing_wait() should follow. Otherwise the caller sends the
 * statement, and calls coalescing_release() when it has stored the result or cannot.
 */
bool coalescing_join(coalescing_state *state, const shm_result_key *key, const shm_result *result);

/* Waits until the leader of `state` has finished, died or timed out. Keeps `conn` from its idle timeout. */
void coalescing_wait(const coalescing_state *state, connection *conn);

/* Records whether waiting for the statement of `state` is useful: `is_useful` if it left a usable entry. */
void coalescing_record_outcome(const coalescing_state *state, bool is_useful);

/* Limits the remaining wait for the leader `state`, which is about to run PHP code. */
void coalescing_shorten_wait(const coalescing_state *state);

/* Wakes the workers that wait for `state`, if it is the leader. */
void coalescing_release(coalescing_state *state);

#endif
