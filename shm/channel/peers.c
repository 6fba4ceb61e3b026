#include "shm/channel/peers.h"

#include "shm/os/hash.h"
#include "shm/os/liveness_lock.h"
#include "shm/os/system.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define TEMPORARY_FILE_TTL_S 60

static bool ends_with(const char *name, const char *suffix)
{
    size_t length = strlen(name);
    return length >= strlen(suffix) && strcmp(name + length - strlen(suffix), suffix) == 0;
}

bool shm_peers_has_channel(const shm_peers *peers, uint64_t identity)
{
    for (size_t i = 0; i < peers->count; i++) {
        if (peers->peers[i].channel.identity == identity) {
            return true;
        }
    }
    return false;
}

bool shm_peers_needs_scan(const shm_peers *peers, const char *directory)
{
    struct stat status;
    return !peers->is_stable || stat(directory, &status) != 0 ||
           status.st_ctim.tv_sec != peers->changed_at.tv_sec ||
           status.st_ctim.tv_nsec != peers->changed_at.tv_nsec;
}

/*
 * Timestamps are coarse, down to seconds on some file systems, so a later change may repeat a recent
 * `changed_at`.
 */
static bool is_timestamp_stable(struct timespec changed_at)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    int64_t age_ms = (now.tv_sec - changed_at.tv_sec) * 1000 + (now.tv_nsec - changed_at.tv_nsec) / 1000000;
    return age_ms > (changed_at.tv_nsec == 0 ? 2000 : 2 * SHM_CLOCK_LAG_MS);
}

/* Adds the channel at `path` to the first `*retained_count` entries of `peers`, opening it if it is new. */
static bool retain_channel(shm_peers *peers, size_t *retained_count, const char *path,
                           const struct stat *status, shm_error *error)
{
    size_t index = 0;
    while (index < peers->count && !(peers->peers[index].channel.inode == status->st_ino &&
                                     shm_channel_is_reachable(&peers->peers[index].channel, path))) {
        index++;
    }
    if (index < *retained_count) {
        return true;
    }
    if (index == peers->count) {
        shm_peer peer = {0};
        if (!shm_channel_open(&peer.channel, path, status->st_uid, false)) {
            /* A file that is not a complete channel has no writer: its owner replaces it before writing. */
            return errno == 0 || errno == ENOENT ||
                   shm_error_set(error, SHM_UNOBSERVED_WRITER, "cannot read %s: %s", path, strerror(errno));
        }
        if (index == SHM_PEERS_MAX) {
            shm_channel_close(&peer.channel);
            return shm_error_set(error, SHM_UNOBSERVED_WRITER,
                                 "shadowmeta.shm_path has the channels of more than %d users; use a "
                                 "separate directory for each site",
                                 SHM_PEERS_MAX);
        }
        peers->peers[peers->count++] = peer;
    }
    shm_peer moved = peers->peers[index];
    peers->peers[index] = peers->peers[*retained_count];
    peers->peers[(*retained_count)++] = moved;
    return true;
}

/*
 * Records the marker at `path` in `peers`. Returns false and sets `error` if it may have a live writer. A
 * writer without a channel acquires a token on its marker and then updates the marker's ctime, so a writer
 * that has already exited is detected too. `status` is read before the lock test, so its ctime never covers a
 * writer that has not yet started.
 */
static bool check_marker(shm_peers *peers, const char *path, const struct stat *status, shm_error *error)
{
    peers->no_channel_markers += shm_hash_bytes(status->st_ino, &status->st_ctim, sizeof status->st_ctim) | 1;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0) {
        /* The fchmod() that updates the ctime is also what makes the marker readable. */
        return errno == ENOENT || errno == EACCES ||
               shm_error_set(error, SHM_UNOBSERVED_WRITER, "cannot read %s: %s", path, strerror(errno));
    }
    bool has_live_writer = shm_liveness_has_holder(fd);
    close(fd);
    return !has_live_writer ||
           shm_error_set(error, SHM_UNOBSERVED_WRITER,
                         "a process that writes to the database could not create its channel (%s); "
                         "free 4 MB in shadowmeta.shm_path",
                         path);
}

static bool scan_file(shm_peers *peers, size_t *retained_count, const char *path, shm_error *error)
{
    struct stat status;
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode)) {
        return true;
    }
    if (ends_with(path, SHM_CHANNEL_SUFFIX)) {
        return retain_channel(peers, retained_count, path, &status, error);
    }
    if (ends_with(path, SHM_NO_CHANNEL_SUFFIX)) {
        return check_marker(peers, path, &status, error);
    }
    if (ends_with(path, SHM_TEMPORARY_SUFFIX) && status.st_uid == geteuid() &&
        status.st_mtime < time(NULL) - TEMPORARY_FILE_TTL_S) {
        unlink(path); /* its creator died */
    }
    return true;
}

bool shm_peers_scan(shm_peers *peers, const char *directory, shm_error *error)
{
    struct stat status;
    peers->is_stable = false;
    DIR *directory_stream = opendir(directory);
    if (directory_stream == NULL || fstat(dirfd(directory_stream), &status) != 0) {
        shm_error_set_from_errno(error, errno, "read", directory);
        if (directory_stream != NULL) {
            closedir(directory_stream);
        }
        return false;
    }
    bool is_stable = is_timestamp_stable(status.st_ctim);
    bool are_writers_observed = true;
    size_t retained_count = 0;
    peers->no_channel_markers = 0;
    for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
         entry = readdir(directory_stream)) {
        if (strncmp(entry->d_name, SHM_FILE_PREFIX, strlen(SHM_FILE_PREFIX)) == 0) {
            char path[PATH_MAX + NAME_MAX + 2];
            (void)snprintf(path, sizeof path, "%s/%s", directory, entry->d_name);
            are_writers_observed = scan_file(peers, &retained_count, path, error) && are_writers_observed;
        }
    }
    closedir(directory_stream);
    while (peers->count > retained_count) {
        shm_channel_close(&peers->peers[--peers->count].channel);
    }
    peers->directory_owner = status.st_uid;
    peers->changed_at = status.st_ctim;
    peers->is_stable = is_stable && are_writers_observed && peers->no_channel_markers == 0;
    return are_writers_observed;
}

void shm_peers_close(shm_peers *peers)
{
    while (peers->count > 0) {
        shm_channel_close(&peers->peers[--peers->count].channel);
    }
    peers->is_stable = false;
}
