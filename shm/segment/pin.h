/*
 * Pins: in-place reads of entries that are too large to copy.
 *
 * A pinned entry may be replaced, but its block is not reused until the pin is released or its owner is dead.
 * A forked child inherits no pin. Truncating the file zeroes the bytes, pinned or not, so trust what was read
 * only if shm_segment_is_intact() is true afterwards.
 */
#ifndef SHM_SEGMENT_PIN_H
#define SHM_SEGMENT_PIN_H

#include "shm/segment/table.h"

/* A zeroed struct holds no pin. */
typedef struct {
    const void *payload; /* aligned to 8 bytes */
    shm_pin_slot *slot;
    const shm_liveness_lock *liveness_lock;
    uint64_t token; /* of `liveness_lock` when the pin was acquired */
} shm_pin;

/*
 * Pins the entry of `segment` that `lookup` describes, and fills in `pin`. Returns false if the entry was
 * removed, is damaged or is not pinnable, or if no pin slot is free.
 */
bool shm_pin_acquire(shm_segment *segment, const shm_lookup *lookup, shm_pin *pin);
/* Releases `pin`, if it holds one, and zeroes it. */
void shm_pin_release(shm_pin *pin);

/*
 * Returns whether a live process has pinned the block `ref` of `segment`. Releases dead processes' pins on
 * it.
 */
bool shm_pin_is_block_pinned(shm_segment *segment, shm_ref ref);

#endif
