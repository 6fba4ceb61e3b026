/*
 * This host's share of a server's count of write statements.
 *
 *     writer:  begin, [statement], finish
 *     prover:  pause, [read the server's count], resume
 *
 * A writer adds credit in its own channel only after the server's response shows that the statement was
 * counted. So the credit never exceeds the host's share, and any failure can only make a local write look
 * external.
 *
 * The pause exists only to make the two equal: writers wait while the count is read, and the prover first
 * waits for the pending statements. Both waits end at a deadline, regardless of the state of the other
 * process.
 */
#ifndef SHM_INVALIDATION_WRITE_COUNT_H
#define SHM_INVALIDATION_WRITE_COUNT_H

#include "shm/invalidation/handle.h"

/* The maximum time that a writer waits before one statement. */
#define SHM_PAUSE_MAX_NS UINT64_C(20000000)

/* No prover waits for a statement that has been pending for longer. */
#define SHM_PENDING_MAX_NS UINT64_C(10000000)

/* The keys of one server's credit. A writer uses `server` if it is known. */
typedef struct {
    uint64_t server;  /* a hash of one run of the server, independent of the address; or 0 */
    uint64_t address; /* a hash of the address that the connection uses */
} shm_server_keys;

/*
 * Waits at most SHM_PAUSE_MAX_NS for any pause in `shm` to end, and marks the statement of `own_intent` as
 * pending on `keys`.
 */
void shm_write_count_begin(shm_handle *shm, shm_own_intent own_intent, shm_server_keys keys);

/*
 * Ends the pending statement of `own_intent`, if it has one, and adds `credit` to the ledger of `shm`.
 * `credit` must not exceed what the server counted for the statement.
 */
void shm_write_count_finish(shm_handle *shm, shm_own_intent own_intent, uint64_t credit);

/* A prover's state while it pauses the writers. */
typedef struct {
    uint64_t credit;
    bool has_untrusted_credit; /* includes credit of a user that shm_peers_is_user_trusted() rejects */
    uint64_t started_count;
    uint64_t deadline_ns; /* 0 if another prover started the pause */
} shm_write_pause_state;

/* The functions below require a prior shm_handle_synchronize(), and no further call of it between them. */

/*
 * Waits at most SHM_PAUSE_MAX_NS until no prover of the user of `shm` is reading the count, and the writers
 * that a prover paused have resumed.
 */
void shm_write_count_wait_for_provers(const shm_handle *shm);

/*
 * Pauses the writers of `shm`, waits for the statements that are pending on `keys`, and fills in `pause`. If
 * that wait or the age of one of them exceeds SHM_PENDING_MAX_NS, ends the pause, sets `*pending_ns` to the
 * age of the oldest, and returns false.
 */
bool shm_write_count_pause(const shm_handle *shm, shm_server_keys keys, shm_write_pause_state *pause,
                           uint64_t *pending_ns);

/*
 * Ends `pause` in `shm`. Returns whether its credit was exact, that is, whether no statement has begun since.
 */
bool shm_write_count_resume(const shm_handle *shm, const shm_write_pause_state *pause);

#endif
