/*
 * A heartbeat: a follower's assertion that it has published every commit of one database up to a given time.
 *
 * A published change can only cause misses, but a heartbeat extends trust. It is therefore accepted only from
 * root, from the reader's own user, and from the owner of the directory, who could delete the channels
 * anyway. Before its first heartbeat, and after any gap in the log it has read, a follower invalidates the
 * entire database; so any entry that is still valid while a heartbeat is current has been monitored since it
 * was stored.
 */
#ifndef SHM_CHANNEL_HEARTBEAT_H
#define SHM_CHANNEL_HEARTBEAT_H

#include "shm/channel/barrier.h"
#include "shm/os/hash.h"
#include "shm/os/liveness_lock.h"
#include "shm/os/error.h"

#include <limits.h>
#include <sys/types.h>

/* A follower that lags by more than this is ignored. */
#define SHM_HEARTBEAT_TTL_MS 1500

/* Arguments for CONCAT_WS(',', ...) that identify one database in one run of one server. */
#define SHM_HEARTBEAT_ORIGIN_SQL \
    "HEX(@@hostname), @@port, HEX(@@datadir), UUID_SHORT() >> 24, HEX(DATABASE())"

/*
 * Returns the hash of the SHM_HEARTBEAT_ORIGIN_SQL values at the start of `fields` (`length` bytes), ignoring
 * any further fields. Never 0.
 */
static inline uint64_t shm_heartbeat_hash_origin(const char *fields, size_t length)
{
    size_t end = 0;
    for (int commas = 0; end < length && (fields[end] != ',' || ++commas < 5);) {
        end++;
    }
    return shm_hash_bytes(0, fields, end) | 1;
}

typedef struct {
    uint64_t checksum;
    uint64_t clock_id; /* of the boot and the time namespace */
    uint64_t origin;
    /* A shm_clock_get_ms() time. Every commit up to it is published. */
    uint64_t current_at_ms;
    uint64_t offset;
    char file[128];
} shm_heartbeat;

/* The layout of the file. */
typedef struct {
    shm_heartbeat heartbeat; /* accessed with pread() and pwrite() */
    shm_barrier barrier;     /* accessed through a mapping */
    uint64_t signature;      /* last, so that any truncation clears it */
} shm_heartbeat_file;

/* From worst to best. */
typedef enum { SHM_HEARTBEAT_NONE, SHM_HEARTBEAT_STOPPED, SHM_HEARTBEAT_RUNNING } shm_heartbeat_state;

/*
 * Finds the best trusted heartbeat for `database` in `directory`, and copies it to `best`. An `origin` of 0
 * matches any server. Returns the state of its follower.
 */
shm_heartbeat_state shm_heartbeat_find(const char *directory, const char *database, uint64_t origin,
                                       shm_heartbeat *best);

/* Returns whether `heartbeat` is less than SHM_HEARTBEAT_TTL_MS old at `now_ms`. */
static inline bool shm_heartbeat_is_current(const shm_heartbeat *heartbeat, uint64_t now_ms)
{
    return now_ms - heartbeat->current_at_ms < SHM_HEARTBEAT_TTL_MS;
}

/* One process's view of the best heartbeat. A zeroed struct has none. */
typedef struct {
    shm_heartbeat_state state;
    shm_heartbeat heartbeat;
    shm_heartbeat_file *file; /* mapped read-only; NULL unless `state` is SHM_HEARTBEAT_RUNNING */
    ino_t inode;
    shm_barrier_client client;
} shm_heartbeat_view;

/*
 * Updates `view` with the result of shm_heartbeat_find() for `directory`, `database` and `origin`, and maps
 * the file of a running follower.
 */
void shm_heartbeat_refresh_view(shm_heartbeat_view *view, const char *directory, const char *database,
                                uint64_t origin);
/* Unmaps the file of `view`, if any, and zeroes `view`. */
void shm_heartbeat_close_view(shm_heartbeat_view *view);

/* A follower's heartbeat file. A zeroed struct is closed. Its address must not change while it is open. */
typedef struct {
    int fd;
    shm_heartbeat_file *file;
    uint64_t clock_id;
    uint64_t origin;
    shm_liveness_lock liveness_lock;
    char path[PATH_MAX];
} shm_heartbeat_writer;

/* Returns whether `writer` has a file for `origin` that has been neither deleted nor truncated. */
bool shm_heartbeat_is_intact(const shm_heartbeat_writer *writer, uint64_t origin);

/*
 * Replaces the file of `writer` with a new one in `directory` that contains `heartbeat` for `database`, and
 * removes the files of this user's dead followers. Returns false and sets `error` on failure.
 */
bool shm_heartbeat_create(shm_heartbeat_writer *writer, const char *directory, const char *database,
                          shm_heartbeat heartbeat, shm_error *error);

/* Writes `heartbeat` to the file of `writer`. Returns false if the write fails. */
bool shm_heartbeat_update(const shm_heartbeat_writer *writer, shm_heartbeat heartbeat);
/* Suspends the barrier of `writer`, and deletes and closes its file, if it has one. */
void shm_heartbeat_remove(shm_heartbeat_writer *writer);

#endif
