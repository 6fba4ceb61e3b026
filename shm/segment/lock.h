/*
 * The segment's single lock, which guards the slab and the hash chains against other writers.
 *
 * It is a word that holds a liveness token, not a robust pthread mutex: those store pointers inside the
 * mutex, so a damaged file would crash its users, and their layout differs between C libraries. No
 * invalidation needs the lock, so a process that cannot acquire it within milliseconds skips its fill. Only
 * the object cache's writes wait longer.
 */
#ifndef SHM_SEGMENT_LOCK_H
#define SHM_SEGMENT_LOCK_H

#include "shm/segment/segment.h"

/*
 * Acquires the lock of `segment`, and repairs the segment if the previous holder is dead. Returns false if a
 * live holder does not release it in time, or this process cannot get a token.
 */
bool shm_segment_try_lock(shm_segment *segment);
/*
 * Repeats shm_segment_try_lock() on `segment` for half a second. Returns false if that times out, and then
 * without the wait for as long as the same process holds the lock.
 */
bool shm_segment_wait_for_lock(shm_segment *segment);
/* Releases the lock of `segment`, which this process must hold. */
void shm_segment_unlock(shm_segment *segment);

/*
 * Returns a token for shm_segment_validate_optimistic_read(). Call it before reading the chains of `segment`
 * without the lock.
 */
static inline uint64_t shm_segment_begin_optimistic_read(const shm_segment *segment)
{
    uint64_t lock_count = atomic_load(&segment->header->lock_count);
    return atomic_load(&segment->header->lock) == 0 ? lock_count : lock_count - 1;
}

/* Returns whether no process has held the lock of `segment` since `token` was obtained. */
static inline bool shm_segment_validate_optimistic_read(const shm_segment *segment, uint64_t token)
{
    atomic_thread_fence(memory_order_acquire);
    return atomic_load(&segment->header->lock_count) == token;
}

/*
 * Rebuilds the allocator state and the entry statistics of `segment` from the chains, whichever update a dead
 * process left incomplete.
 */
void shm_segment_repair_locked(shm_segment *segment);

#endif
