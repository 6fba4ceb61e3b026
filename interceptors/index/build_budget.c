#include "interceptors/index/build_budget.h"

#include "interceptors/base/globals.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"

static const struct {
    uint64_t rate_per_mille;
    uint64_t burst_us;
} limits[] = {[BUILD_BUDGET_INITIAL] = {4, 60000000}, [BUILD_BUDGET_REBUILD] = {15, 3000000}};

/*
 * Returns the time at which `bucket` is full again, or 0. It is in the segment's header, since a record would
 * be evicted just when columns displace each other. A few databases may share an initial bucket.
 */
static _Atomic uint64_t *get_full_at_us(build_budget_bucket bucket)
{
    size_t slot = bucket == BUILD_BUDGET_INITIAL
                      ? 1 + wpdb_hash_table(ZSTR_EMPTY_ALLOC()) % (SHM_BUILD_BUDGET_SLOTS - 1)
                      : 0;
    return &SHM->segment.header->build_budgets[slot];
}

/* Returns the time in which `bucket` gains `build_us`. */
static uint64_t get_refill_time_us(build_budget_bucket bucket, uint64_t build_us)
{
    return build_us * 1000 / limits[bucket].rate_per_mille;
}

bool build_budget_is_available(build_budget_bucket bucket)
{
    return shm_handle_synchronize(SHM) &&
           atomic_load(get_full_at_us(bucket)) <=
               shm_clock_get_ns() / 1000 + get_refill_time_us(bucket, limits[bucket].burst_us);
}

void build_budget_charge(build_budget_bucket bucket, uint64_t build_us)
{
    if (!shm_handle_synchronize(SHM)) {
        return;
    }
    _Atomic uint64_t *full_at_us = get_full_at_us(bucket);
    uint64_t now_us = shm_clock_get_ns() / 1000;
    uint64_t old_us = atomic_load(full_at_us);
    while (!atomic_compare_exchange_weak(full_at_us, &old_us,
                                         MAX(old_us, now_us) + get_refill_time_us(bucket, build_us))) {
    }
}

void build_budget_refill_initial(void)
{
    atomic_store(get_full_at_us(BUILD_BUDGET_INITIAL), 0);
}
