/*
 * One process's view of every system user's channel in the directory.
 *
 * A view is trusted for SHM_VIEW_TTL_MS and then revalidated with stat(). In return, a writer publishes
 * nothing in a channel until the file is that old, so no reader can miss a write because it has not mapped
 * the channel.
 */
#ifndef SHM_CHANNEL_PEERS_H
#define SHM_CHANNEL_PEERS_H

#include "shm/channel/channel.h"

#include <time.h>
#include <unistd.h>

#define SHM_PEERS_MAX 256
#define SHM_VIEW_TTL_MS 100

typedef struct {
    shm_channel channel;
    uint32_t
        progress_index; /* index of the channel's progress record in the segment; a hint, checked on use */
} shm_peer;

/* A zeroed struct is an empty view. */
typedef struct {
    size_t count;
    /*
     * A hash of the marker files, which changes whenever a writer without a channel appears; 0 if there are
     * none.
     */
    uint64_t no_channel_markers;
    uid_t directory_owner;
    struct timespec changed_at;
    bool is_stable; /* any later change will give the directory a different `changed_at` */
    shm_peer peers[SHM_PEERS_MAX];
} shm_peers;

/*
 * Returns whether `user` is trusted to prove freshness: root, this user, or `directory_owner`, who could
 * delete the channels anyway.
 */
static inline bool shm_peers_is_user_trusted(uid_t directory_owner, uid_t user)
{
    return user == 0 || user == directory_owner || user == geteuid();
}

/* Returns whether `peers` has the channel with `identity`. */
bool shm_peers_has_channel(const shm_peers *peers, uint64_t identity);

/* Returns whether `directory` may have changed since shm_peers_scan() last succeeded for `peers`. */
bool shm_peers_needs_scan(const shm_peers *peers, const char *directory);

/*
 * Updates `peers` to the channels in `directory`. Returns false and sets `error` if the directory or a
 * channel cannot be read, there are too many channels, or a live writer has no channel.
 */
bool shm_peers_scan(shm_peers *peers, const char *directory, shm_error *error);
/* Closes all channels of `peers`. */
void shm_peers_close(shm_peers *peers);

#endif
