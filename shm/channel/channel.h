/*
 * A channel: the file in which one system user publishes writes to all users.
 *
 * - The ring lists the objects that changed in the tables that entities and the index are built from.
 * - The counters count the writes to every table, for cached results.
 * - The row log identifies the rows that changed in the other tables, for the index.
 * - The write intents cover the objects and the counters of the open writes.
 * - The ledger has the user's share of each server's write count (shm/invalidation/write_count.h).
 *
 * Only its owner can write a channel, and it contains no row data but ids, so a malicious owner can at most
 * cause misses, forge credit, and delay each write by SHM_PAUSE_MAX_NS.
 */
#ifndef SHM_CHANNEL_CHANNEL_H
#define SHM_CHANNEL_CHANNEL_H

#include "shm/channel/intent_table.h"
#include "shm/os/layout.h"
#include "shm/channel/ring.h"
#include "shm/channel/row_log.h"
#include "shm/os/error.h"
#include "shm/channel/counters.h"
#include "shm/os/liveness_lock.h"

#include <limits.h>
#include <sys/types.h>

#define SHM_CHANNEL_SIGNATURE (UINT64_C(0x6c656e6e61686300) + SHM_LAYOUT)

#define SHM_CREDIT_SLOTS 256

typedef struct {
    _Alignas(64) _Atomic uint64_t
        pause_deadline_ns; /* shm_clock_get_ns(); 0 while no prover pauses the writers */
    _Alignas(64) _Atomic uint64_t started_count; /* of statements, on any server */
    shm_pair credits[SHM_CREDIT_SLOTS];          /* a server's key, and the statements that it has counted */
} shm_write_ledger;

typedef struct {
    _Atomic uint64_t signature;
    _Atomic uint64_t nonce;
    _Atomic uint64_t created_at_ms; /* shm_clock_get_ms(), after the file was linked to its path */
    _Atomic uint64_t logged_at_ms;  /* lets the workers of a pool share one log line */
    shm_intent_table intents;
    shm_write_ledger ledger;
    shm_ring ring;
    shm_counters counters;
    shm_row_log row_log;
} shm_channel_file;

/* One process's view of a channel. `file` is NULL while it is closed. */
typedef struct {
    shm_channel_file *file;
    int fd;
    uint64_t nonce;
    uint64_t identity; /* the owner's uid above 32 random bits, so no user can forge another's identity */
    ino_t inode;
    dev_t device;
} shm_channel;

/* Returns the uid of the user who owns `channel`. */
static inline uid_t shm_channel_get_owner(const shm_channel *channel)
{
    return (uid_t)(channel->identity >> 32);
}

/*
 * Opens the file at `path` as `channel`, read-only unless `is_writable`. Returns false on failure, with errno
 * 0 if the file is not a complete channel in a regular file that belongs to `owner`.
 */
bool shm_channel_open(shm_channel *channel, const char *path, uid_t owner, bool is_writable);

/* This user's channel, open for writing. Its address must not change. */
typedef struct {
    shm_channel channel;
    shm_liveness_lock liveness_lock;
    bool is_visible; /* the file is old enough for every reader to have mapped it */
    char path[PATH_MAX];
} shm_own_channel;

/*
 * Opens this user's channel in `directory` as `own_channel`, creating the file if necessary. Returns false
 * and sets `error` on failure.
 */
bool shm_channel_open_own(shm_own_channel *own_channel, const char *directory, shm_error *error);
/* Unmaps and closes `channel`, if it is open, and zeroes it. */
void shm_channel_close(shm_channel *channel);

/* Returns whether `channel` still has its signature and the nonce that it had when it was opened. */
static inline bool shm_channel_is_intact(const shm_channel *channel)
{
    return atomic_load(&channel->file->nonce) == channel->nonce &&
           atomic_load(&channel->file->signature) == SHM_CHANNEL_SIGNATURE;
}

/*
 * Returns whether `channel` is intact and is the file that a new reader would open at `path`. Makes one
 * system call.
 */
bool shm_channel_is_reachable(const shm_channel *channel, const char *path);

#endif
