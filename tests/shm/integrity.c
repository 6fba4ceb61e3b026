#include "tests/shm/integrity.h"

#include "shm/segment/lock.h"
#include "tests/shm/support.h"

#define REQUIRE(condition, fault) \
    do {                          \
        if (!(condition)) {       \
            return fault;         \
        }                         \
    } while (0)

static bool is_bit_set(const uint64_t *bits, size_t index)
{
    return bits[index / 64] >> (index % 64) & 1;
}

static size_t count_blocks(const shm_page *page)
{
    size_t count = page->kind == SHM_PAGE_RUN;
    for (size_t word = 0; page->kind == SHM_PAGE_SLOTS && word < SHM_PAGE_SLOTS_MAX / 64; word++) {
        count += (size_t)__builtin_popcountll(page->allocated_slots[word]);
    }
    return count;
}

static size_t get_block_size(const shm_page *page)
{
    return page->kind == SHM_PAGE_RUN ? (size_t)page->extent * SHM_PAGE_SIZE
                                      : SHM_PAGE_SIZE / page->extent & ~(size_t)(SHM_ALIGNMENT - 1);
}

static const char *check_lists(const shm_slab *slab, size_t partial_page_count)
{
    for (uint32_t list = 0; list < SHM_POOL_COUNT * (SHM_PAGE_SLOTS_MAX + 1); list++) {
        uint32_t pool = list % SHM_POOL_COUNT;
        uint32_t slots = list / SHM_POOL_COUNT;
        uint32_t previous = 0;
        for (uint32_t link = slab->header->partial_pages[pool][slots]; link != 0;
             link = slab->pages[link - 1].next) {
            REQUIRE(link <= slab->page_count && partial_page_count-- > 0,
                    "a partial page list is too long or out of bounds");
            const shm_page *page = &slab->pages[link - 1];
            REQUIRE(page->kind == SHM_PAGE_SLOTS && page->pool == pool && page->extent == slots &&
                        count_blocks(page) < slots,
                    "a page is on the wrong list");
            REQUIRE(page->previous == previous, "a list's previous and next links disagree");
            previous = link;
        }
    }
    return partial_page_count == 0 ? "" : "a partial page is on no list";
}

const char *integrity_check_slab(const shm_slab *slab)
{
    size_t used_bytes = 0;
    size_t partial_page_count = 0;
    uint32_t page_counts[SHM_POOL_COUNT] = {0};
    uint32_t run_start = 0;
    uint32_t run_end = 0;
    for (uint32_t index = 0; index < slab->page_count; index++) {
        const shm_page *page = &slab->pages[index];
        REQUIRE(is_bit_set(slab->allocated_pages, index) == (page->kind != SHM_PAGE_FREE),
                "a page's bitmap bit contradicts its kind");
        REQUIRE((page->kind == SHM_PAGE_RUN_TAIL) == (index < run_end),
                "a run's tail pages do not match its extent");
        if (page->kind == SHM_PAGE_FREE) {
            REQUIRE(index >= slab->header->first_free, "a free page is below first_free");
            continue;
        }
        page_counts[shm_page_get_pool(page)]++;
        if (page->kind == SHM_PAGE_RUN_TAIL) {
            REQUIRE(page->extent == index - run_start, "a tail page does not point to its run's first page");
            continue;
        }
        REQUIRE(page->extent > 0 && count_blocks(page) > 0, "an empty page was not freed");
        if (page->kind == SHM_PAGE_RUN) {
            run_start = index;
            run_end = index + page->extent;
        } else {
            partial_page_count += count_blocks(page) < page->extent;
        }
        used_bytes += count_blocks(page) * get_block_size(page);
    }
    REQUIRE(run_end <= slab->page_count, "a run extends past the heap");
    REQUIRE(used_bytes == slab->header->used_bytes, "the count of used bytes is wrong");
    REQUIRE(page_counts[SHM_POOL_GENERAL] == slab->header->page_counts[SHM_POOL_GENERAL] &&
                page_counts[SHM_POOL_VALUES] == slab->header->page_counts[SHM_POOL_VALUES],
            "a pool's count of pages is wrong");
    return check_lists(slab, partial_page_count);
}

static bool has_block(const shm_slab *slab, shm_ref ref, size_t size)
{
    const shm_page *page = &slab->pages[shm_slab_get_page(ref)];
    size_t offset = shm_slab_get_offset(ref) % SHM_PAGE_SIZE;
    if (count_blocks(page) == 0 || size > get_block_size(page) || offset % get_block_size(page) != 0) {
        return false;
    }
    return page->kind == SHM_PAGE_RUN || is_bit_set(page->allocated_slots, offset / get_block_size(page));
}

typedef struct {
    size_t entries;
    size_t pinnable_entries;
    size_t pinnable_bytes;
} entry_totals;

static const char *check_chain(const shm_segment *segment, const shm_bucket *bucket, entry_totals *totals)
{
    size_t length = 0;
    for (shm_ref ref = bucket->head; ref != 0; ref = shm_entry_resolve_ref(segment, ref)->next) {
        const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        REQUIRE(entry != NULL && ++length <= SHM_CHAIN_MAX, "a chain is too long or out of bounds");
        size_t size = sizeof *entry + entry->header.length;
        REQUIRE(has_block(&segment->slab, ref, size), "a linked entry has no block");
        REQUIRE(segment->slab.pages[shm_slab_get_page(ref)].pool == shm_entry_get_pool(&entry->header),
                "an entry is in the wrong pool");
        REQUIRE(shm_entry_get_bucket(segment, &entry->header) == bucket, "an entry is on the wrong chain");
        REQUIRE(entry->checksum == shm_entry_compute_checksum(segment, &entry->header, entry->payload),
                "a linked entry has a wrong checksum");
        for (shm_ref previous = bucket->head; previous != ref;
             previous = shm_entry_resolve_ref(segment, previous)->next) {
            shm_key key = {entry->header.name_space, entry->header.object, entry->header.table};
            REQUIRE(!shm_entry_matches_key(&shm_entry_resolve_ref(segment, previous)->header, key),
                    "a key has two entries");
        }
        totals->entries++;
        totals->pinnable_entries += entry->header.is_pinnable;
        totals->pinnable_bytes += entry->header.is_pinnable ? size : 0;
    }
    return "";
}

const char *integrity_check_segment(const shm_segment *segment)
{
    const shm_segment_header *header = segment->header;
    const char *violation = integrity_check_slab(&segment->slab);
    entry_totals totals = {0};
    for (size_t bucket = 0; *violation == '\0' && bucket <= segment->bucket_mask; bucket++) {
        violation = check_chain(segment, &segment->buckets[bucket], &totals);
    }
    REQUIRE(*violation == '\0', violation);
    REQUIRE(shm_segment_is_intact(segment), "the segment is marked as damaged");
    REQUIRE(header->stats[SHM_STAT_ENTRIES] == totals.entries &&
                header->stats[SHM_STAT_PINNABLE_ENTRIES] == totals.pinnable_entries &&
                header->stats[SHM_STAT_PINNABLE_BYTES] == totals.pinnable_bytes,
            "the counts of entries are wrong");

    size_t block_count = 0;
    size_t deferred_count = 0;
    for (uint32_t page = 0; page < segment->slab.page_count; page++) {
        block_count += count_blocks(&segment->slab.pages[page]);
    }
    for (size_t i = 0; i < SHM_DEFERRED_FREE_MAX; i++) {
        shm_ref ref = header->deferred_frees[i];
        REQUIRE(ref == 0 || has_block(&segment->slab, ref, sizeof(shm_entry)),
                "deferred_frees contains a freed block");
        deferred_count += ref != 0;
    }
    return block_count == totals.entries + deferred_count ? "" : "a block is leaked";
}

void assert_segment_consistent(shm_segment *segment)
{
    assert_true(shm_segment_try_lock(segment));
    const char *violation = integrity_check_segment(segment);
    shm_segment_unlock(segment);
    assert_string_equal(violation, "");
}

static bool matches_any_entry(void *context, const shm_entry_header *entry_header)
{
    (void)context;
    (void)entry_header;
    return true;
}

void assert_nothing_leaked(shm_segment *segment)
{
    shm_table_purge(segment, matches_any_entry, NULL);
    assert_segment_consistent(segment);
    assert_int_equal(segment->header->slab.used_bytes, 0);
}
