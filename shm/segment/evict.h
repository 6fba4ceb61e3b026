/*
 * Eviction by the CLOCK algorithm.
 *
 * The clock hand sweeps the pages in address order, so that the freed space is contiguous. An entry that was
 * hit loses one of its usage bits and is retained; one that was never hit is evicted on the first sweep, so a
 * scan does not displace the hot set. If few entries of a page are retained, they are moved to other pages of
 * their size class; otherwise each would withhold an entire page from the other classes.
 *
 * The object cache's values have a second hand. Beyond a small reserve they take only free pages and those of
 * results, and at their limit they replace each other. Other entries do not evict the reserve. Transients,
 * which are often written once and read much later, are retained without a hit while they are few.
 */
#ifndef SHM_SEGMENT_EVICT_H
#define SHM_SEGMENT_EVICT_H

#include "shm/segment/segment.h"

/* The values' reserve and limit, as fractions of the heap. */
#define SHM_VALUE_RESERVE_DIVISOR 32
#define SHM_VALUE_LIMIT_DIVISOR 4

/* Returns the number of pages of `slab` that values may take. */
static inline uint32_t shm_evict_get_value_page_limit(const shm_slab *slab)
{
    return slab->page_count / SHM_VALUE_LIMIT_DIVISOR;
}

/*
 * Allocates `size` bytes in `pool` of `segment`, evicting entries if necessary. Returns the block, or 0 if a
 * bounded sweep does not free enough space.
 */
shm_ref shm_evict_allocate_locked(shm_segment *segment, shm_pool pool, size_t size);

#endif
