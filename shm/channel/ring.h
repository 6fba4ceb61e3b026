/*
 * A lock-free log of the latest changes, for multiple writers and readers, none of which waits for another.
 *
 * A record appears atomically, by one compare-and-swap of its slot. The head is advanced afterwards, by the
 * next writer if the record's writer is dead or stopped. Readers write nothing, so the ring may be mapped
 * read-only. Zeroed memory is an empty ring.
 */
#ifndef SHM_CHANNEL_RING_H
#define SHM_CHANNEL_RING_H

#include "shm/channel/change.h"
#include "shm/os/pair.h"

#define SHM_RING_SLOTS 32768

typedef struct {
    _Atomic uint64_t head; /* the total number of records appended */
    _Alignas(64) shm_pair slots[SHM_RING_SLOTS];
} shm_ring;

/* Appends `change` to `ring`. Returns the record's position plus one, or 0 if the ring is damaged. */
uint64_t shm_ring_append(shm_ring *ring, shm_change change);

/*
 * Reads the record of `ring` at `position`, which must be below the head, into `change`. Returns false if it
 * has been overwritten.
 */
bool shm_ring_read(const shm_ring *ring, uint64_t position, shm_change *change);

#endif
