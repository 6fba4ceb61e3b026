/*
 * Leases on fills, on which other processes can wait. A lease only saves work: it carries no data, and a
 * process that has waited validates the stored entry like any other. So a collision, a damaged slot or a
 * second holder costs at most a timeout or a duplicate SELECT.
 *
 * A process holds at most one lease at a time.
 */
#ifndef SHM_CACHE_FILL_LEASE_H
#define SHM_CACHE_FILL_LEASE_H

#include "shm/segment/segment.h"

/* A lease expires this long after it was acquired. */
#define SHM_FILL_LEASE_TIMEOUT_MS 10000

/* The longest sleep of shm_fill_lease_wait(). The death of a holder wakes nobody. */
#define SHM_FILL_LEASE_CHECK_PERIOD_MS 50

/* One acquisition of a lease. */
typedef struct {
    uint64_t id;     /* a hash of the fill */
    uint64_t holder; /* a liveness token on the segment */
} shm_fill_lease;

typedef enum {
    SHM_FILL_LEASE_ACQUIRED,
    SHM_FILL_LEASE_HELD,        /* by another process, which is alive */
    SHM_FILL_LEASE_UNAVAILABLE, /* a lease with another id has the slot, or the process has no token */
} shm_fill_lease_status;

/*
 * Tries to acquire the lease `id` in `segment`, and returns the outcome. Unless that is
 * SHM_FILL_LEASE_UNAVAILABLE, sets `lease` to the current acquisition. Takes over a lease that has expired or
 * whose holder is dead. Makes no system call if the slot is free.
 */
shm_fill_lease_status shm_fill_lease_acquire(shm_segment *segment, uint64_t id, shm_fill_lease *lease);

/*
 * Sleeps until another process releases `lease` in `segment`, or for SHM_FILL_LEASE_CHECK_PERIOD_MS. Returns
 * whether to call it again: false once the lease is released or expired, or its holder is dead.
 */
bool shm_fill_lease_wait(shm_segment *segment, const shm_fill_lease *lease);

/* Makes this process's `lease` in `segment` expire within `timeout_ms`. */
void shm_fill_lease_shorten(shm_segment *segment, const shm_fill_lease *lease, uint32_t timeout_ms);

/* Releases this process's `lease` in `segment`, unless it was taken over, and wakes its waiters. */
void shm_fill_lease_release(shm_segment *segment, const shm_fill_lease *lease);

#endif
