#include "shm/segment/evict.h"

#include "shm/segment/pin.h"
#include "shm/segment/table.h"
#include "common/invariant.h"

/* The maximum number of pages that one allocation sweeps, and that it searches for a range to evict. */
#define SWEEP_PAGES_MAX 4096
#define SEARCH_PAGES_MAX 16384

/* The maximum number of pages in which the allocation of one value searches for results to evict. */
#define RESULT_PAGES_MAX 16

/* Added to the cost of a general page, so that a value evicts any number of other values first. */
#define GENERAL_PAGE_COST (UINT32_C(1) << 24)

/* Added to the cost of a page of values for any other entry, since they have no copy in the database. */
#define VALUE_PAGE_COST 256

/* After this many pages, the sweep for one value ignores usage, which bounds the time under the lock. */
#define VALUE_SWEEP_PAGES 64

#define USAGE_PINNED UINT8_MAX

static void evict_entry(shm_segment *segment, shm_ref ref)
{
    bool is_value = shm_page_get_pool(&segment->slab.pages[shm_slab_get_page(ref)]) == SHM_POOL_VALUES;
    if (shm_table_discard_locked(segment, ref)) {
        shm_segment_add_stat(segment, is_value ? SHM_STAT_VALUE_EVICTIONS : SHM_STAT_EVICTIONS, 1);
    }
}

/*
 * Clears one of the usage bits of `entry`, which hits set. Returns whether to retain the entry: false if it
 * had no usage bit set or is stale.
 */
static bool age_entry(shm_segment *segment, const shm_entry *entry)
{
    shm_bucket *bucket = shm_entry_get_bucket(segment, &entry->header);
    uint32_t usage = atomic_load_explicit(&bucket->usage_bits, memory_order_relaxed) &
                     shm_entry_get_usage_mask(segment, &entry->header);
    if (usage == 0 || atomic_load(&entry->checksum) == 0) {
        return false;
    }
    atomic_fetch_and_explicit(&bucket->usage_bits, ~(usage & -usage), memory_order_relaxed);
    return entry->header.is_pinnable || entry->header.is_result ||
           atomic_load(&bucket->version) <= entry->header.snapshot.tick;
}

/* Advances the clock hand of `pool` by one page, and returns the page that it has passed. */
static uint32_t advance_clock_hand(shm_segment *segment, shm_pool pool)
{
    uint32_t page = segment->header->clock_hands[pool] % segment->slab.page_count;
    segment->header->clock_hands[pool] = page + 1;
    return page;
}

/* Ages the results in `page`, and evicts the unused ones. Returns whether there were any of those. */
static bool sweep_results(shm_segment *segment, uint32_t page)
{
    shm_ref blocks[SHM_PAGE_SLOTS_MAX];
    size_t count = shm_slab_list_blocks_locked(&segment->slab, page, blocks);
    bool has_evicted = false;
    for (size_t i = 0; i < count; i++) {
        const shm_entry *entry = shm_entry_resolve_ref(segment, blocks[i]);
        if (entry->header.is_result && !age_entry(segment, entry)) {
            evict_entry(segment, blocks[i]);
            has_evicted = true;
        }
    }
    return has_evicted;
}

/* Which entries a sweep retains. */
typedef enum { RETAIN_USED = 1, RETAIN_TRANSIENTS = 2 } retention;

/* Returns RETAIN_TRANSIENTS if the transients in `segment` take at most `page_count` pages, and otherwise 0.
 */
static unsigned retain_transients_within(const shm_segment *segment, uint32_t page_count)
{
    uint64_t transient_bytes = atomic_load(&segment->header->stats[SHM_STAT_TRANSIENT_BYTES]);
    return transient_bytes <= (uint64_t)page_count * SHM_PAGE_SIZE ? RETAIN_TRANSIENTS : 0;
}

/*
 * Ages the entries in `page`, and evicts those that the `retention` flags in `retained` do not name. Returns
 * whether the page may now have free space.
 */
static bool sweep_page(shm_segment *segment, uint32_t page, unsigned retained)
{
    shm_ref blocks[SHM_PAGE_SLOTS_MAX];
    size_t count = shm_slab_list_blocks_locked(&segment->slab, page, blocks);
    size_t retained_count = 0;

    uint8_t usage = segment->page_usage[page];
    segment->page_usage[page] = usage > SHM_USAGE_MAX ? SHM_USAGE_MAX : usage - (usage > 0);
    for (size_t i = 0; i < count; i++) {
        const shm_entry *entry = shm_entry_resolve_ref(segment, blocks[i]);
        bool is_protected =
            (retained & RETAIN_TRANSIENTS) && entry->header.snapshot.tick == SHM_TICK_OF_TRANSIENT;
        if (is_protected) {
            segment->page_usage[page] = SHM_USAGE_MAX; /* against the eviction of a range */
        }
        if (is_protected || ((retained & RETAIN_USED) && age_entry(segment, entry))) {
            blocks[retained_count++] = blocks[i];
        } else {
            evict_entry(segment, blocks[i]);
        }
    }
    const shm_page *descriptor = &segment->slab.pages[page];
    bool is_sparse = descriptor->kind == SHM_PAGE_SLOTS && 2 * retained_count <= descriptor->extent;
    for (size_t i = 0; is_sparse && i < retained_count; i++) {
        shm_table_move_locked(segment, blocks[i]);
    }
    return is_sparse || retained_count < count;
}

/* Returns the first page of the block that covers `page`. */
static uint32_t get_first_page(const shm_slab *slab, uint32_t page)
{
    uint32_t distance = slab->pages[page].extent;
    return slab->pages[page].kind == SHM_PAGE_RUN_TAIL && distance <= page ? page - distance : page;
}

static uint64_t get_eviction_cost(const shm_segment *segment, shm_pool pool, uint32_t page)
{
    if (segment->slab.pages[page].kind == SHM_PAGE_FREE) {
        return 0;
    }
    uint32_t first = get_first_page(&segment->slab, page);
    uint8_t usage = segment->page_usage[first];
    /* Taking one page of a multi-page block evicts the entire block. */
    uint64_t evicted_page_count =
        segment->slab.pages[first].kind == SHM_PAGE_RUN ? segment->slab.pages[first].extent : 1;
    uint64_t foreign_page_cost = pool == SHM_POOL_VALUES ? GENERAL_PAGE_COST : VALUE_PAGE_COST;
    uint64_t pool_cost =
        shm_page_get_pool(&segment->slab.pages[first]) != pool ? evicted_page_count * foreign_page_cost : 0;
    return pool_cost + (usage == USAGE_PINNED ? UINT32_MAX : 1 + evicted_page_count * 16 * usage);
}

/*
 * Returns the first page of the range of `count` pages with the lowest eviction cost for `pool`, searching
 * from its clock hand.
 */
static uint32_t find_cheapest_page_range(shm_segment *segment, shm_pool pool, uint32_t count)
{
    uint32_t page_count = segment->slab.page_count;
    for (size_t i = 0; i < SHM_PIN_SLOTS; i++) {
        shm_ref ref = atomic_load(&segment->header->pins[i].ref);
        if (shm_entry_resolve_ref(segment, ref) != NULL && shm_pin_is_block_pinned(segment, ref)) {
            segment->page_usage[shm_slab_get_page(ref)] = USAGE_PINNED;
        }
    }
    uint64_t span =
        (uint64_t)(page_count < SEARCH_PAGES_MAX ? page_count : SEARCH_PAGES_MAX) + 2 * (uint64_t)count;
    uint32_t best = 0;
    int64_t best_cost = INT64_MAX;
    int64_t cost = 0;
    uint32_t length = 0;
    for (uint32_t page = segment->header->clock_hands[pool] % page_count; span > 0;
         span--, page = (page + 1) % page_count) {
        if (page == 0) {
            cost = 0;
            length = 0;
        }
        cost += (int64_t)get_eviction_cost(segment, pool, page);
        if (++length > count) {
            cost -= (int64_t)get_eviction_cost(segment, pool, page - count);
        }
        if (length >= count && cost < best_cost) {
            best_cost = cost;
            best = page + 1 - count;
        }
    }
    return best;
}

/*
 * Frees a run of `count` pages, for when hot entries are too dense for the sweep to free a contiguous range.
 */
static void evict_page_range(shm_segment *segment, shm_pool pool, uint32_t count)
{
    uint32_t start = find_cheapest_page_range(segment, pool, count);
    for (uint32_t page = get_first_page(&segment->slab, start); page < start + count; page++) {
        shm_ref blocks[SHM_PAGE_SLOTS_MAX];
        size_t block_count = shm_slab_list_blocks_locked(&segment->slab, page, blocks);
        for (size_t i = 0; i < block_count; i++) {
            evict_entry(segment, blocks[i]);
        }
        segment->page_usage[page] = 0;
    }
}

/* Allocates `size` bytes in `pool`, evicting entries of any kind. Returns the block, or 0. */
static shm_ref allocate_evicting_any(shm_segment *segment, shm_pool pool, size_t size)
{
    shm_slab *slab = &segment->slab;
    shm_ref ref = shm_slab_allocate_locked(slab, pool, size);
    uint32_t run_page_count = shm_slab_count_run_pages(size);
    uint32_t reserve_page_count = slab->page_count / SHM_VALUE_RESERVE_DIVISOR;

    /*
     * A run of pages advances the clock hand in proportion to its size; otherwise a few large entries would
     * age all entries.
     */
    uint32_t budget = run_page_count != 0 ? 2 * run_page_count : SWEEP_PAGES_MAX;
    for (; ref == 0 && budget > 0 && !slab->is_damaged; budget--) {
        uint32_t page = advance_clock_hand(segment, SHM_POOL_GENERAL);
        bool is_reserved = slab->pages[page].kind != SHM_PAGE_FREE &&
                           shm_page_get_pool(&slab->pages[page]) == SHM_POOL_VALUES &&
                           slab->header->page_counts[SHM_POOL_VALUES] <= reserve_page_count;
        if (!is_reserved &&
            sweep_page(segment, page,
                       RETAIN_USED | retain_transients_within(segment, 2 * reserve_page_count))) {
            ref = shm_slab_allocate_locked(slab, pool, size);
        }
    }
    if (ref == 0 && run_page_count != 0 && run_page_count <= slab->page_count && !slab->is_damaged) {
        evict_page_range(segment, SHM_POOL_GENERAL, run_page_count);
        ref = shm_slab_allocate_locked(slab, pool, size);
    }
    return ref;
}

/* Returns whether a value of `size` bytes would leave the values of `slab` within `page_limit` pages. */
static bool is_value_within(const shm_slab *slab, size_t size, uint32_t page_limit)
{
    return slab->header->page_counts[SHM_POOL_VALUES] +
               shm_slab_count_new_pages_locked(slab, SHM_POOL_VALUES, size) <=
           page_limit;
}

static shm_ref try_allocate_value(shm_slab *slab, size_t size)
{
    return is_value_within(slab, size, shm_evict_get_value_page_limit(slab))
               ? shm_slab_allocate_locked(slab, SHM_POOL_VALUES, size)
               : 0;
}

/* Returns the `retention` flags for a page of values, after a sweep for one value has passed `swept_count`.
 */
static unsigned get_value_retention(const shm_segment *segment, uint32_t swept_count)
{
    uint32_t value_page_count = segment->header->slab.page_counts[SHM_POOL_VALUES];
    bool has_swept_all = swept_count > (SHM_USAGE_MAX + 1) * value_page_count;
    return (swept_count < VALUE_SWEEP_PAGES ? RETAIN_USED : 0) |
           (has_swept_all ? 0 : retain_transients_within(segment, value_page_count / 2));
}

/* Allocates `size` bytes for a value, evicting other values and, below their limit, results. Returns the
 * block, or 0. */
static shm_ref allocate_evicting_values(shm_segment *segment, size_t size)
{
    shm_slab *slab = &segment->slab;
    uint32_t page_limit = shm_evict_get_value_page_limit(slab);
    uint32_t run_page_count = shm_slab_count_run_pages(size);
    uint32_t swept_count = 0;
    uint32_t result_budget = RESULT_PAGES_MAX;
    shm_ref ref = 0;
    for (uint64_t step_count = (uint64_t)slab->page_count * 2 * (SHM_USAGE_MAX + 2);
         ref == 0 && step_count > 0 && !slab->is_damaged; step_count--) {
        bool is_below_limit = is_value_within(slab, size, page_limit);
        if (run_page_count != 0 && swept_count >= 2 * run_page_count && is_below_limit) {
            break; /* only the space is not contiguous */
        }
        uint32_t page = advance_clock_hand(segment, SHM_POOL_VALUES);
        bool has_space = false;
        if (slab->pages[page].kind == SHM_PAGE_FREE || slab->pages[page].kind == SHM_PAGE_RUN_TAIL) {
            continue;
        }
        if (shm_page_get_pool(&slab->pages[page]) == SHM_POOL_VALUES) {
            has_space = sweep_page(segment, page, get_value_retention(segment, swept_count++));
        } else if (is_below_limit && result_budget > 0) {
            result_budget--;
            has_space = sweep_results(segment, page);
        }
        ref = has_space ? try_allocate_value(slab, size) : 0;
    }
    if (ref == 0 && run_page_count != 0 && is_value_within(slab, size, page_limit) && !slab->is_damaged) {
        evict_page_range(segment, SHM_POOL_VALUES, run_page_count);
        ref = try_allocate_value(slab, size);
    }
    return ref;
}

shm_ref shm_evict_allocate_locked(shm_segment *segment, shm_pool pool, size_t size)
{
    INVARIANT(segment->is_locked);
    shm_slab *slab = &segment->slab;
    if (pool == SHM_POOL_GENERAL ||
        is_value_within(slab, size, slab->page_count / SHM_VALUE_RESERVE_DIVISOR)) {
        return allocate_evicting_any(segment, pool, size);
    }
    shm_ref ref = try_allocate_value(slab, size);
    return ref != 0 ? ref : allocate_evicting_values(segment, size);
}
