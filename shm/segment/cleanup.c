#include "shm/segment/cleanup.h"

#include "shm/os/layout.h"
#include "shm/os/liveness_lock.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Returns the suffix, from the first dot, if `name` is a file name of another format. Otherwise NULL. */
static const char *get_other_format_suffix(const char *name)
{
    if (strncmp(name, SHM_FILE_STEM, strlen(SHM_FILE_STEM)) != 0) {
        return NULL;
    }
    char *end = NULL;
    unsigned long layout = strtoul(name + strlen(SHM_FILE_STEM), &end, 10);
    const char *suffix = end + strspn(end, "-0123456789abcdef");
    return layout != 0 && layout != SHM_LAYOUT && *end == '-' && *suffix == '.' ? suffix : NULL;
}

/* Returns whether it deleted `name`. A segment's creator holds the exclusive lock until it has a token. */
static bool remove_if_abandoned(int directory_fd, const char *name)
{
    struct stat status;
    if (fstatat(directory_fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode) ||
        status.st_uid != geteuid()) {
        return false;
    }
    int fd = openat(directory_fd, name, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0) {
        return false;
    }
    bool is_removed = shm_liveness_set_exclusive_lock(fd, true) && !shm_liveness_has_holder(fd) &&
                      unlinkat(directory_fd, name, 0) == 0;
    close(fd);
    return is_removed;
}

/* Deletes the abandoned files of other formats that end in `suffix`. Returns the number that remain. */
static size_t remove_by_suffix(DIR *directory_stream, const char *suffix)
{
    size_t remaining_count = 0;
    rewinddir(directory_stream);
    for (const struct dirent *entry = readdir(directory_stream); entry != NULL;
         entry = readdir(directory_stream)) {
        const char *entry_suffix = get_other_format_suffix(entry->d_name);
        if (entry_suffix != NULL && strcmp(entry_suffix, suffix) == 0) {
            remaining_count += !remove_if_abandoned(dirfd(directory_stream), entry->d_name);
        }
    }
    return remaining_count;
}

void shm_cleanup_remove_other_formats(const char *directory)
{
    DIR *directory_stream = opendir(directory);
    if (directory_stream == NULL) {
        return;
    }
    /* A writer that has no token yet checks its channel before each write, and creates a deleted one again.
     */
    if (remove_by_suffix(directory_stream, SHM_SEGMENT_SUFFIX) == 0) {
        remove_by_suffix(directory_stream, SHM_CHANNEL_SUFFIX);
        remove_by_suffix(directory_stream, ".counters"); /* formats below 6 have a second channel file */
        remove_by_suffix(directory_stream, SHM_NO_CHANNEL_SUFFIX);
    }
    closedir(directory_stream);
}
