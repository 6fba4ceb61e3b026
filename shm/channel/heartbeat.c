#include "shm/channel/heartbeat.h"

#include "shm/channel/change.h"
#include "shm/channel/peers.h"
#include "shm/os/layout.h"
#include "shm/os/mapping.h"
#include "shm/os/system.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define PREFIX_SIZE 48
#define READ_ATTEMPTS 4
#define SIGNATURE UINT64_C(0x7265697272616221)
#define OPEN_FLAGS (O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK)

/*
 * Formats the file name prefix for `database`. A random number follows it, so no other user can take a
 * follower's file name first. The prefix contains SHM_LAYOUT, so a follower of another format is not found.
 */
static void format_name_prefix(const char *database, char prefix[PREFIX_SIZE])
{
    (void)snprintf(prefix, PREFIX_SIZE, "shadowmeta-beat-%d-%08" PRIx32 "-", SHM_LAYOUT,
                   shm_change_hash_table(database, strlen(database), "", 0));
}

/*
 * Returns an id that is equal for processes whose CLOCK_MONOTONIC agrees: the same boot and time namespace
 * offset.
 */
static uint64_t get_clock_id(void)
{
    char text[128] = "";
    int fd = open("/proc/self/timens_offsets", O_RDONLY | O_CLOEXEC);
    if (fd >= 0) {
        ssize_t length = read(fd, text, sizeof text - 1);
        text[length > 0 ? length : 0] = '\0';
        close(fd);
    }
    /* The first line has the name of the monotonic clock, seconds and nanoseconds. */
    char *field = text + strcspn(text, " ");
    int64_t offset[2];
    offset[0] = strtoll(field, &field, 10);
    offset[1] = strtoll(field, NULL, 10);
    return shm_hash_bytes(shm_get_boot_id(), offset, sizeof offset);
}

static uint64_t compute_checksum(shm_heartbeat heartbeat)
{
    heartbeat.checksum = 0;
    return shm_hash_bytes(1, &heartbeat, sizeof heartbeat);
}

static void close_if_open(int fd)
{
    if (fd >= 0) {
        close(fd);
    }
}

/* Opens the next regular file whose name begins with `prefix`, read-only. Returns its descriptor, or -1. */
static int open_next_file(DIR *directory_stream, const char *prefix, struct stat *status, const char **name)
{
    for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
         entry = readdir(directory_stream)) {
        bool has_prefix = strncmp(entry->d_name, prefix, strlen(prefix)) == 0;
        int fd = has_prefix ? openat(dirfd(directory_stream), entry->d_name, O_RDONLY | OPEN_FLAGS) : -1;
        if (fd >= 0 && fstat(fd, status) == 0 && S_ISREG(status->st_mode)) {
            *name = entry->d_name;
            return fd;
        }
        close_if_open(fd);
    }
    return -1;
}

/*
 * Returns whether the owner, mode and link count of `file` can be trusted. Any user could create a second
 * hard link, to a heartbeat whose follower publishes in another directory.
 */
static bool is_trusted(const struct stat *file, const struct stat *directory_status)
{
    return shm_peers_is_user_trusted(directory_status->st_uid, file->st_uid) &&
           (file->st_mode & (S_IWGRP | S_IWOTH)) == 0 && file->st_nlink == 1;
}

/* Reads and validates `heartbeat`. Retries on a checksum mismatch, since a read may overlap a write. */
static bool read_heartbeat(int fd, shm_heartbeat *heartbeat)
{
    for (int attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        if (pread(fd, heartbeat, sizeof *heartbeat, 0) == (ssize_t)sizeof *heartbeat &&
            heartbeat->checksum == compute_checksum(*heartbeat)) {
            heartbeat->file[sizeof heartbeat->file - 1] = '\0';
            return heartbeat->clock_id == get_clock_id() && heartbeat->current_at_ms <= shm_clock_get_ms();
        }
    }
    return false;
}

/*
 * Implements shm_heartbeat_find(), and leaves the best file open as `*best_fd`, which is -1 if there is none.
 */
static shm_heartbeat_state open_best_heartbeat(const char *directory, const char *database, uint64_t origin,
                                               shm_heartbeat *best, int *best_fd)
{
    shm_heartbeat_state best_state = SHM_HEARTBEAT_NONE;
    char prefix[PREFIX_SIZE];
    struct stat directory_status;
    struct stat file;
    const char *name = NULL;

    *best = (shm_heartbeat){0};
    *best_fd = -1;
    format_name_prefix(database, prefix);
    DIR *directory_stream = opendir(directory);
    if (directory_stream == NULL) {
        return best_state;
    }
    bool has_directory_status = fstat(dirfd(directory_stream), &directory_status) == 0;
    for (int fd = -1;
         has_directory_status && (fd = open_next_file(directory_stream, prefix, &file, &name)) >= 0;
         close(fd)) {
        shm_heartbeat heartbeat;
        if (!is_trusted(&file, &directory_status) || !read_heartbeat(fd, &heartbeat) ||
            (origin != 0 && heartbeat.origin != origin)) {
            continue;
        }
        shm_heartbeat_state state =
            shm_liveness_has_holder(fd) ? SHM_HEARTBEAT_RUNNING : SHM_HEARTBEAT_STOPPED;
        if (state > best_state || (state == best_state && heartbeat.current_at_ms > best->current_at_ms)) {
            best_state = state;
            *best = heartbeat;
            close_if_open(*best_fd);
            *best_fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
        }
    }
    closedir(directory_stream);
    return best_state;
}

shm_heartbeat_state shm_heartbeat_find(const char *directory, const char *database, uint64_t origin,
                                       shm_heartbeat *best)
{
    int fd = -1;
    shm_heartbeat_state state = open_best_heartbeat(directory, database, origin, best, &fd);
    close_if_open(fd);
    return state;
}

void shm_heartbeat_refresh_view(shm_heartbeat_view *view, const char *directory, const char *database,
                                uint64_t origin)
{
    int fd = -1;
    struct stat status;
    shm_heartbeat heartbeat;
    shm_heartbeat_state state = open_best_heartbeat(directory, database, origin, &heartbeat, &fd);
    if (state != SHM_HEARTBEAT_RUNNING || fd < 0 || fstat(fd, &status) != 0) {
        shm_heartbeat_close_view(view);
    } else if (view->file == NULL || view->inode != status.st_ino || view->file->signature != SIGNATURE) {
        shm_heartbeat_close_view(view);
        view->file = shm_mapping_open(fd, sizeof *view->file, false);
        view->inode = status.st_ino;
    }
    close_if_open(fd);
    view->heartbeat = heartbeat;
    view->state = state == SHM_HEARTBEAT_RUNNING && view->file == NULL ? SHM_HEARTBEAT_STOPPED : state;
}

void shm_heartbeat_close_view(shm_heartbeat_view *view)
{
    shm_mapping_close(view->file);
    *view = (shm_heartbeat_view){0};
}

static void remove_dead_follower_files(const char *directory, const char *prefix)
{
    struct stat file;
    const char *name = NULL;
    DIR *directory_stream = opendir(directory);
    if (directory_stream == NULL) {
        return;
    }
    for (int fd = -1; (fd = open_next_file(directory_stream, prefix, &file, &name)) >= 0; close(fd)) {
        if (file.st_uid == geteuid() && !shm_liveness_has_holder(fd)) {
            unlinkat(dirfd(directory_stream), name, 0);
        }
    }
    closedir(directory_stream);
}

bool shm_heartbeat_update(const shm_heartbeat_writer *writer, shm_heartbeat heartbeat)
{
    heartbeat.clock_id = writer->clock_id;
    heartbeat.checksum = compute_checksum(heartbeat);
    return pwrite(writer->fd, &heartbeat, sizeof heartbeat, 0) == (ssize_t)sizeof heartbeat;
}

/* Writes the initial contents of the new file, and maps it. Returns false, with errno set, on failure. */
static bool map_new_file(shm_heartbeat_writer *writer)
{
    const shm_heartbeat_file contents = {.signature = SIGNATURE};
    if (pwrite(writer->fd, &contents, sizeof contents, 0) == (ssize_t)sizeof contents) {
        writer->file = shm_mapping_open(writer->fd, sizeof contents, true);
    }
    return writer->file != NULL;
}

/*
 * Creates the file of `writer` in `directory`, containing `heartbeat`. Returns false and sets `error` on
 * failure. The file gets its final name only when it is complete: readers rescan only when the directory
 * changes.
 */
static bool create_heartbeat_file(shm_heartbeat_writer *writer, const char *directory, const char *prefix,
                                  shm_heartbeat heartbeat, shm_error *error)
{
    char name[PATH_MAX];
    (void)snprintf(name, sizeof name, "%s/%s%016" PRIx64, directory, prefix, shm_generate_random());
    (void)snprintf(writer->path, sizeof writer->path, "%s/shadowmeta-beat-%016" PRIx64 ".new", directory,
                   shm_generate_random());
    writer->fd = open(writer->path, O_RDWR | O_CREAT | O_EXCL | OPEN_FLAGS, 0600);
    if (writer->fd < 0) {
        return shm_error_set_from_errno(error, errno, "create", name);
    }
    writer->origin = heartbeat.origin;
    writer->clock_id = get_clock_id();
    if (shm_liveness_acquire_token(&writer->liveness_lock, writer->fd, writer->path) == 0 ||
        !map_new_file(writer) || !shm_heartbeat_update(writer, heartbeat) || fchmod(writer->fd, 0644) != 0 ||
        rename(writer->path, name) != 0) {
        shm_error_set_from_errno(error, errno, "create", name);
        shm_heartbeat_remove(writer);
        return false;
    }
    memcpy(writer->path, name, sizeof name);
    return true;
}

bool shm_heartbeat_is_intact(const shm_heartbeat_writer *writer, uint64_t origin)
{
    struct stat status;
    return writer->origin == origin && fstat(writer->fd, &status) == 0 && status.st_nlink == 1 &&
           writer->file->signature == SIGNATURE;
}

bool shm_heartbeat_create(shm_heartbeat_writer *writer, const char *directory, const char *database,
                          shm_heartbeat heartbeat, shm_error *error)
{
    char prefix[PREFIX_SIZE];
    format_name_prefix(database, prefix);
    shm_heartbeat_remove(writer);
    if (!create_heartbeat_file(writer, directory, prefix, heartbeat, error)) {
        return false;
    }
    remove_dead_follower_files(directory, prefix);
    return true;
}

void shm_heartbeat_remove(shm_heartbeat_writer *writer)
{
    if (writer->file != NULL) {
        shm_barrier_suspend(&writer->file->barrier);
        shm_mapping_close(writer->file);
    }
    if (writer->origin != 0) {
        unlink(writer->path);
        shm_liveness_release_token(&writer->liveness_lock);
        close(writer->fd);
    }
    *writer = (shm_heartbeat_writer){0};
}
