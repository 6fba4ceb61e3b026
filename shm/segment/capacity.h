/*
 * Limits on how much of the file system behind shadowmeta.shm_path a segment may use.
 *
 * A writer that has no space for its channel disables every user's cache. Segments therefore leave a reserve:
 * a sixteenth of the file system, clamped to between the channels of 3 users and those of SHM_PEERS_MAX.
 */
#ifndef SHM_SEGMENT_CAPACITY_H
#define SHM_SEGMENT_CAPACITY_H

#include <stdbool.h>
#include <stddef.h>

/*
 * Checks that a segment of `size` bytes fits on the file system of `fd`, outside the reserve, once
 * `freed_bytes` are released. Returns 0 or an errno value.
 */
int shm_capacity_check_size(int fd, size_t size, size_t freed_bytes);

/*
 * Checks `size` with shm_capacity_check_size(), then allocates that many bytes for `fd`. Returns 0 or an
 * errno value.
 */
int shm_capacity_reserve_size(int fd, size_t size);

/*
 * Returns the size for an automatically sized segment on the file system of `fd`: `max_size` if it fits.
 * Otherwise three quarters of the usable space if `is_pooled` and half for a script, so that space remains
 * for the next user. The result is never below SHM_SIZE_MIN, so it may not fit.
 */
size_t shm_capacity_choose_size(int fd, size_t max_size, bool is_pooled);

/*
 * Returns whether a pool should replace, and thereby empty, the automatically sized segment `fd` of `size`
 * bytes: whether a new one would reach `max_size` or be at least twice as large. The new segment must fit in
 * addition to the old one, since idle workers keep the old one mapped.
 */
bool shm_capacity_should_grow(int fd, size_t max_size, size_t size);

#endif
