#include "shm/channel/channel.h"

#include "shm/os/fault.h"
#include "shm/os/hash.h"
#include "shm/os/mapping.h"
#include "shm/os/system.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

/*
 * The number of file names that all of a user's processes try in the same order, before an unpredictable one.
 */
#define FIXED_NAME_COUNT 4

bool shm_channel_open(shm_channel *channel, const char *path, uid_t owner, bool is_writable)
{
    struct stat status;
    if (lstat(path, &status) != 0) {
        return false;
    }
    errno = 0;
    if (!S_ISREG(status.st_mode) || status.st_uid != owner || (status.st_mode & 0777) != 0644) {
        return false;
    }
    int fd = open(path, (is_writable ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0) {
        return false;
    }
    *channel = (shm_channel){.fd = fd, .inode = status.st_ino, .device = status.st_dev};
    if (fstat(fd, &status) == 0 && status.st_ino == channel->inode && status.st_uid == owner &&
        (size_t)status.st_size == sizeof(shm_channel_file)) {
        channel->file = shm_mapping_open(fd, sizeof(shm_channel_file), is_writable);
    }
    if (channel->file == NULL) {
        int error = errno;
        close(fd);
        errno = error;
        return false;
    }
    channel->nonce = atomic_load(&channel->file->nonce);
    channel->identity = (uint64_t)owner << 32 | (uint32_t)shm_hash_number(status.st_ino, channel->nonce) | 1;
    if (!shm_channel_is_intact(channel)) {
        shm_channel_close(channel);
        errno = 0;
        return false;
    }
    return true;
}

void shm_channel_close(shm_channel *channel)
{
    if (channel->file != NULL) {
        shm_mapping_close(channel->file);
        close(channel->fd);
    }
    *channel = (shm_channel){0};
}

bool shm_channel_is_reachable(const shm_channel *channel, const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 && status.st_ino == channel->inode && status.st_dev == channel->device &&
           status.st_uid == shm_channel_get_owner(channel) && (status.st_mode & 0777) == 0644 &&
           (size_t)status.st_size == sizeof(shm_channel_file) && shm_channel_is_intact(channel);
}

/* Creates a channel file, and links it to `path` only when it is complete. Returns 0 or an errno value. */
static int create_channel_file(const char *path)
{
    char temporary_path[PATH_MAX + 32];
    (void)snprintf(temporary_path, sizeof temporary_path, "%s.%" PRIx64 SHM_TEMPORARY_SUFFIX, path,
                   shm_generate_random());
    int fd = open(temporary_path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0) {
        return errno;
    }
    const uint64_t file_header[] = {SHM_CHANNEL_SIGNATURE, shm_generate_random()};
    int error = shm_mapping_reserve(fd, sizeof(shm_channel_file));
    SHM_FAULT_POINT();
    if (error == 0 && (pwrite(fd, file_header, sizeof file_header, 0) != (ssize_t)sizeof file_header ||
                       fchmod(fd, 0644) != 0 || link(temporary_path, path) != 0)) {
        error = errno;
    }
    unlink(temporary_path);
    close(fd);
    return error;
}

/* Returns 0, EEXIST if another user's file is at `path`, or another errno value. */
static int open_or_create(shm_channel *channel, const char *path)
{
    for (int attempt = 0; attempt < 3; attempt++) {
        if (shm_channel_open(channel, path, geteuid(), true)) {
            uint64_t expected = 0;
            atomic_compare_exchange_strong(&channel->file->created_at_ms, &expected, shm_clock_get_ms() + 1);
            return 0;
        }
        if (errno == 0) {
            struct stat status;
            if (lstat(path, &status) == 0 && (status.st_uid != geteuid() || unlink(path) != 0)) {
                return EEXIST;
            }
        } else if (errno != ENOENT) {
            return errno;
        }
        int error = create_channel_file(path);
        if (error != 0 && error != EEXIST) {
            return error;
        }
    }
    return EEXIST;
}

bool shm_channel_open_own(shm_own_channel *own_channel, const char *directory, shm_error *error)
{
    int error_number = EEXIST;
    for (uint64_t name_index = 0; error_number == EEXIST && name_index <= FIXED_NAME_COUNT; name_index++) {
        (void)snprintf(own_channel->path, sizeof own_channel->path,
                       "%s/" SHM_FILE_PREFIX "%u-%" PRIx64 SHM_CHANNEL_SUFFIX, directory, (unsigned)geteuid(),
                       name_index < FIXED_NAME_COUNT ? name_index : shm_generate_random());
        error_number = open_or_create(&own_channel->channel, own_channel->path);
    }
    return error_number == 0 || shm_error_set_from_errno(error, error_number, "create", own_channel->path);
}
