#include "shm/segment/capacity.h"

#include "shm/os/mapping.h"
#include "shm/segment/segment.h"

#include <errno.h>
#include <sys/resource.h>
#include <sys/statvfs.h>

#define RESERVE_DIVISOR 16
#define RESERVE_USERS_MIN 3
#define MEGABYTE ((size_t)1 << 20)

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static size_t get_reserved_bytes(const struct statvfs *file_system)
{
    size_t channel_bytes = round_up(sizeof(shm_channel_file), file_system->f_frsize);
    size_t fraction_bytes = file_system->f_blocks / RESERVE_DIVISOR * file_system->f_frsize;
    size_t min_bytes = RESERVE_USERS_MIN * channel_bytes;
    size_t max_bytes = SHM_PEERS_MAX * channel_bytes;
    return fraction_bytes < min_bytes ? min_bytes : fraction_bytes > max_bytes ? max_bytes : fraction_bytes;
}

/*
 * Returns the bytes available to a segment. A file system that reports no size, such as ramfs, has no limit.
 */
static size_t get_usable_bytes(int fd, size_t freed_bytes)
{
    struct statvfs file_system;
    if (fstatvfs(fd, &file_system) != 0 || file_system.f_blocks == 0 || file_system.f_frsize == 0) {
        return SIZE_MAX;
    }
    size_t available = file_system.f_bavail * file_system.f_frsize + freed_bytes;
    size_t reserved_bytes = get_reserved_bytes(&file_system);
    return available > reserved_bytes ? available - reserved_bytes : 0;
}

int shm_capacity_check_size(int fd, size_t size, size_t freed_bytes)
{
    return size > get_usable_bytes(fd, freed_bytes) ? ENOSPC
                                                    : shm_mapping_check_capacity(fd, size, freed_bytes);
}

int shm_capacity_reserve_size(int fd, size_t size)
{
    int error = shm_capacity_check_size(fd, size, 0);
    return error != 0 ? error : shm_mapping_reserve(fd, size);
}

size_t shm_capacity_choose_size(int fd, size_t max_size, bool is_pooled)
{
    struct rlimit limit;
    size_t usable_bytes = get_usable_bytes(fd, 0);
    size_t size = usable_bytes >= max_size ? max_size : usable_bytes / 4 * (is_pooled ? 3 : 2);
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && size > limit.rlim_cur) {
        size = limit.rlim_cur;
    }
    return size < SHM_SIZE_MIN ? SHM_SIZE_MIN : size / MEGABYTE * MEGABYTE;
}

bool shm_capacity_should_grow(int fd, size_t max_size, size_t size)
{
    size_t new_size = shm_capacity_choose_size(fd, max_size, true);
    return new_size > size && (new_size == max_size || new_size >= 2 * size);
}
