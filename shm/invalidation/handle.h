/*
 * One process's handle on the files in shadowmeta.shm_path: its system user's channel, its view of every
 * user's channel, and its user's segment. Each is opened on first use, and reopened after it is deleted or
 * damaged.
 */
#ifndef SHM_INVALIDATION_HANDLE_H
#define SHM_INVALIDATION_HANDLE_H

#include "shm/segment/entry.h"

/* A write intent that this process has acquired. A zeroed struct is none. */
typedef struct {
    uint64_t token; /* the process's liveness token on the channel at that time */
    int slot;
} shm_own_intent;

/* One process's handle on shm_path. Must not be moved after shm_handle_init(). */
typedef struct {
    const char *directory; /* owned by the caller; must outlive the handle */
    size_t size_bytes;
    bool is_size_auto; /* `size_bytes` is only an upper bound */
    pid_t init_pid;    /* the caller of shm_handle_init(); a process forked from it counts as a pool worker */
    /* Called for each error as it occurs. May be NULL. */
    void (*on_error)(const shm_error *error);

    shm_error error; /* why shm_handle_synchronize() last returned false */
    bool is_usable;
    uint64_t recheck_at_ms;
    uint64_t generation;         /* incremented with each segment attached; snapshots do not carry over */
    unsigned mapping_hold_count; /* while the caller keeps this above 0, the segment stays mapped */
    shm_segment segment;

    shm_own_channel own_channel;
    shm_liveness_lock no_channel_lock; /* on the marker, while there is no channel */

    shm_peers peers;
} shm_handle;

/*
 * Initialises `shm` for `directory` and a segment of `size` bytes, clamped to the valid range. Opens no file.
 */
void shm_handle_init(shm_handle *shm, const char *directory, size_t size);
/* Closes all files of `shm` and releases its liveness locks. */
void shm_handle_destroy(shm_handle *shm);

/*
 * Applies every write published so far to the segment of `shm`. Call it before each lookup or batch. Returns
 * whether `shm->segment` may be used. Usually makes no system call.
 */
bool shm_handle_synchronize(shm_handle *shm);

/*
 * Calls shm_handle_synchronize() on `shm`, forcing a check of the directory even if SHM_VIEW_TTL_MS has not
 * passed. Returns its result.
 */
bool shm_handle_force_synchronize(shm_handle *shm);

/*
 * Returns the current tick of `shm` and the time. Call it after shm_handle_synchronize() and before the
 * SELECT.
 */
shm_snapshot shm_handle_take_snapshot(const shm_handle *shm);

/*
 * Opens `shm->own_channel` and waits until the file is SHM_VIEW_TTL_MS old, so that every reader sees what is
 * published in it next. If the channel cannot be created, creates the `.mute` marker, which disables the
 * readers' caches, and returns false.
 */
bool shm_handle_prepare_to_publish(shm_handle *shm);

/* Appends `change` to this user's ring. Requires a successful shm_handle_prepare_to_publish() of `shm`. */
void shm_handle_append_change(shm_handle *shm, shm_change change);

/*
 * Increments `counter_id` in this user's channel. Requires a successful shm_handle_prepare_to_publish() of
 * `shm`.
 */
void shm_handle_increment_counter(shm_handle *shm, shm_counter_id counter_id);

/*
 * Elects one process for a job. Returns true for one caller among the users of the segment of `shm` in each
 * `period_ms`, for each `lease_id`, which is a hash. A second caller can succeed if more than
 * SHM_JOB_LEASE_WAYS unexpired leases map to one set, or if it races with the release of another lease in
 * that set, so the job must be safe to run twice.
 */
bool shm_try_acquire_lease(shm_handle *shm, uint64_t lease_id, uint32_t period_ms);
/* Releases the lease `lease_id` in the segment of `shm` before it expires. */
void shm_release_lease(shm_handle *shm, uint64_t lease_id);

#endif
