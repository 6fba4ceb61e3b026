#include "shm/segment/segment.h"

#include "shm/os/fault.h"
#include "shm/os/mapping.h"
#include "shm/segment/capacity.h"
#include "shm/os/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define BYTES_PER_BUCKET 512
#define BUCKETS_PER_RECENT_SLOT 4

typedef enum { ATTACH_OK, ATTACH_RETRY, ATTACH_FAILED } attach_status;

static size_t round_up(size_t size, size_t unit)
{
    return (size + unit - 1) / unit * unit;
}

static void compute_layout(shm_segment *segment, char *base, size_t size)
{
    size_t bucket_count = 1;
    while (bucket_count * 2 <= size / BYTES_PER_BUCKET) {
        bucket_count *= 2;
    }
    size_t max_page_count = round_up(size / SHM_PAGE_SIZE, 64);
    size_t buckets_offset = round_up(sizeof(shm_segment_header), 64);
    size_t pages_offset = buckets_offset + bucket_count * sizeof(shm_bucket);
    size_t bitmap_offset = pages_offset + max_page_count * sizeof(shm_page);
    size_t usage_offset = bitmap_offset + max_page_count / 8;
    size_t recent_offset = usage_offset + max_page_count;
    size_t heap_offset = round_up(
        recent_offset + bucket_count / BUCKETS_PER_RECENT_SLOT * sizeof *segment->recent_statements, 4096);

    segment->header = (shm_segment_header *)base;
    segment->size = size;
    segment->buckets = (shm_bucket *)(base + buckets_offset);
    segment->bucket_mask = (uint32_t)(bucket_count - 1);
    segment->page_usage = (_Atomic uint8_t *)(base + usage_offset);
    segment->recent_statements = (_Atomic uint32_t *)(base + recent_offset);
    segment->recent_statement_slots = (uint32_t)(bucket_count / BUCKETS_PER_RECENT_SLOT);
    segment->slab = (shm_slab){.header = &segment->header->slab,
                               .pages = (shm_page *)(base + pages_offset),
                               .allocated_pages = (uint64_t *)(base + bitmap_offset),
                               .heap = base + heap_offset,
                               .page_count = (uint32_t)((size - heap_offset) / SHM_PAGE_SIZE)};
}

static bool map_segment(shm_segment *segment, size_t size, shm_error *error)
{
    char *base = shm_mapping_open(segment->fd, size, true);
    if (base == NULL) {
        return shm_error_set_from_errno(error, errno, "map", segment->path);
    }
    compute_layout(segment, base, size);
    segment->secret = atomic_load(&segment->header->secret);
    return true;
}

static void unmap_segment(shm_segment *segment)
{
    shm_mapping_close(segment->header);
    segment->header = NULL;
}

/* Unlinks the path of `segment` only if it still refers to the open file. */
static void unlink_if_same_file(const shm_segment *segment)
{
    struct stat fd_status;
    struct stat path_status;
    if (fstat(segment->fd, &fd_status) == 0 && lstat(segment->path, &path_status) == 0 &&
        fd_status.st_ino == path_status.st_ino) {
        unlink(segment->path);
    }
}

void shm_segment_retire(shm_segment *segment)
{
    unlink_if_same_file(segment);
    atomic_store(&segment->header->signature, 0);
}

void shm_segment_reset_stats(shm_segment *segment)
{
    shm_segment_header *header = segment->header;
    for (shm_stat stat_id = 0; stat_id < SHM_STAT_COUNT; stat_id++) {
        if (stat_id < SHM_STAT_ENTRIES || stat_id >= SHM_STAT_FIRST_CUSTOM) {
            atomic_store(&header->stats[stat_id], 0);
        }
    }
    shm_history_clear(&header->history);
    shm_group_stats_clear(header->group_stats);
    atomic_store(&header->stats_start_tick, atomic_load(&header->journal.head));
    atomic_store(&header->stats_started_at_s, (uint64_t)time(NULL));
    atomic_fetch_add(&header->reset_count, 1);
}

bool shm_segment_is_reachable(const shm_segment *segment)
{
    struct stat status;
    return fstat(segment->fd, &status) == 0 && status.st_nlink > 0 && (size_t)status.st_size == segment->size;
}

/* Returns whether `error_number`, the result of reserving `size` bytes, is 0. Otherwise sets `error`. */
static bool check_reservation(const shm_segment *segment, size_t size, int error_number, shm_error *error)
{
    char operation[64];
    (void)snprintf(operation, sizeof operation, "reserve %zu MB for", size >> 20);
    return error_number == 0 || shm_error_set_from_errno(error, error_number, operation, segment->path);
}

/* Requires an empty file and its exclusive lock. Zeros are a valid state for everything but the header. */
static attach_status initialize_segment(shm_segment *segment, size_t size, shm_error *error)
{
    if (!check_reservation(segment, size, shm_capacity_reserve_size(segment->fd, size), error) ||
        !map_segment(segment, size, error)) {
        unlink_if_same_file(segment);
        return ATTACH_FAILED;
    }
    SHM_FAULT_POINT();
    for (size_t i = 0; i < SHM_VERSION_SLOTS; i++) {
        atomic_init(&segment->header->table_wide_versions[i], 1);
        atomic_init(&segment->header->row_versions[i], 1);
    }
    segment->secret = shm_generate_random();
    atomic_store(&segment->header->secret, segment->secret);
    atomic_store(&segment->header->boot_id, shm_get_boot_id());
    atomic_store(&segment->header->stats_started_at_s, (uint64_t)time(NULL));
    atomic_store(&segment->header->signature, shm_segment_compute_signature(size, segment->secret));
    return ATTACH_OK;
}

static bool is_private(const struct stat *status)
{
    return S_ISREG(status->st_mode) && status->st_uid == geteuid() && (status->st_mode & 077) == 0 &&
           status->st_nlink <= 1;
}

static attach_status reject_unsafe_file(const shm_segment *segment, shm_error *error)
{
    shm_error_set(error, SHM_UNSAFE_SEGMENT, "%s is not a private file of this user; remove it",
                  segment->path);
    return ATTACH_FAILED;
}

/* Returns whether the newly mapped `segment` should be used rather than replaced, given `options`. */
static bool is_suitable(const shm_segment *segment, shm_segment_options options, shm_error *error)
{
    uint64_t boot_id = atomic_load(&segment->header->boot_id);
    uint64_t current_boot_id = shm_get_boot_id();
    if (boot_id != current_boot_id && boot_id != 0 && current_boot_id != 0) {
        return false;
    }
    if (segment->size == options.size ||
        (!options.is_pooled && atomic_load(&segment->header->is_pool_owned))) {
        return true;
    }
    if (segment->size > options.size) {
        return options.is_pooled ? shm_liveness_has_pooled_holder(segment->fd)
                                 : shm_liveness_has_holder(segment->fd);
    }
    if (options.is_size_auto) {
        return !options.is_pooled || !shm_capacity_should_grow(segment->fd, options.size, segment->size);
    }
    return !check_reservation(segment, options.size,
                              shm_capacity_check_size(segment->fd, options.size, segment->size), error);
}

static void register_process(shm_segment *segment, bool is_pooled)
{
    shm_segment_acquire_token(segment);
    if (is_pooled) {
        shm_liveness_set_pooled(&segment->liveness_lock);
        atomic_store(&segment->header->is_pool_owned, true);
    }
}

/*
 * Attaches `segment` to its open file, and returns the status. Only the holder of the exclusive lock creates
 * or removes a segment, so a partially initialised one is never taken for a damaged one.
 */
static attach_status attach_open_file(shm_segment *segment, shm_segment_options options, shm_error *error)
{
    for (bool has_exclusive_lock = false;; has_exclusive_lock = true) {
        struct stat status;
        if (fstat(segment->fd, &status) != 0 || !is_private(&status)) {
            return reject_unsafe_file(segment, error);
        }
        size_t file_size = (size_t)status.st_size;
        if (status.st_nlink == 0) {
            return ATTACH_RETRY;
        }
        if (file_size >= SHM_SIZE_MIN && file_size <= SHM_SIZE_MAX &&
            !map_segment(segment, file_size, error)) {
            return ATTACH_FAILED;
        }
        bool is_intact = segment->header != NULL && shm_segment_is_intact(segment);
        if (is_intact && is_suitable(segment, options, error)) {
            return ATTACH_OK;
        }
        if (has_exclusive_lock && file_size == 0 && !shm_liveness_has_holder(segment->fd)) {
            size_t size = options.is_size_auto
                              ? shm_capacity_choose_size(segment->fd, options.size, options.is_pooled)
                              : options.size;
            return initialize_segment(segment, size, error);
        }
        if (has_exclusive_lock) {
            if (!is_intact) {
                shm_error_set(error, SHM_DAMAGED_SEGMENT, "%s was damaged and is replaced", segment->path);
            }
            segment->header != NULL ? shm_segment_retire(segment) : unlink_if_same_file(segment);
            return ATTACH_RETRY;
        }
        unmap_segment(segment);
        if (!shm_liveness_set_exclusive_lock(segment->fd, true)) {
            shm_error_set(error, SHM_STARTING, "another process is creating %s", segment->path);
            return ATTACH_FAILED;
        }
    }
}

bool shm_segment_attach(shm_segment *segment, shm_segment_options options, shm_error *error)
{
    *segment = (shm_segment){0};
    (void)snprintf(segment->path, sizeof segment->path, "%s/" SHM_FILE_PREFIX "%u" SHM_SEGMENT_SUFFIX,
                   options.directory, (unsigned)geteuid());
    for (int attempt = 0; attempt < 3; attempt++) {
        struct stat status;
        if (lstat(segment->path, &status) == 0 && !is_private(&status)) {
            reject_unsafe_file(segment, error);
            return false;
        }
        segment->fd = open(segment->path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
        if (segment->fd < 0) {
            return shm_error_set_from_errno(error, errno, "create", segment->path);
        }
        attach_status result = attach_open_file(segment, options, error);
        if (result == ATTACH_OK) {
            register_process(segment, options.is_pooled);
        }
        shm_liveness_set_exclusive_lock(segment->fd, false);
        if (result == ATTACH_OK) {
            return true;
        }
        unmap_segment(segment);
        close(segment->fd);
        if (result == ATTACH_FAILED) {
            return false;
        }
    }
    return shm_error_set(error, SHM_STARTING, "%s was replaced during each attempt to attach it",
                         segment->path);
}

void shm_segment_detach(shm_segment *segment)
{
    if (segment->header != NULL) {
        shm_liveness_release_token(&segment->liveness_lock);
        unmap_segment(segment);
        close(segment->fd);
    }
}
