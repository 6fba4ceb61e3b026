#include "shm/segment/slab.h"

#include "shm/os/fault.h"

#include <string.h>

/*
 * Returns the size class for `size` bytes. A class is identified by its slots per page, so no page has a
 * wasted tail. Every count up to 16 is a class, and above that there are four classes for each doubling: a
 * block of 1 to 2 KB, the typical entity, is rounded up by 5% on average.
 */
static uint32_t get_size_class(size_t size)
{
    size_t rounded = (size + SHM_ALIGNMENT - 1) / SHM_ALIGNMENT * SHM_ALIGNMENT;
    uint32_t slot_count =
        rounded <= SHM_PAGE_SIZE / SHM_PAGE_SLOTS_MAX ? SHM_PAGE_SLOTS_MAX : SHM_PAGE_SIZE / rounded;
    uint32_t step = 1;
    while (slot_count > 16 && slot_count / step >= 8) {
        step *= 2;
    }
    return slot_count / step * step;
}

static size_t get_slot_size(uint32_t slot_count)
{
    return (size_t)SHM_PAGE_SIZE / slot_count / SHM_ALIGNMENT * SHM_ALIGNMENT;
}

uint32_t shm_slab_count_run_pages(size_t size)
{
    return size <= SHM_PAGE_SIZE / 2 ? 0 : (uint32_t)((size + SHM_PAGE_SIZE - 1) / SHM_PAGE_SIZE);
}

static shm_ref make_ref(uint32_t page, size_t offset)
{
    return (shm_ref)(((size_t)page * SHM_PAGE_SIZE + offset) / SHM_ALIGNMENT + 1);
}

static bool is_bit_set(const uint64_t *bits, uint32_t bit)
{
    return bits[bit / 64] >> (bit % 64) & 1;
}

static void flip_bit(uint64_t *bits, uint32_t bit)
{
    bits[bit / 64] ^= UINT64_C(1) << (bit % 64);
}

static uint32_t count_allocated_slots(const shm_page *page)
{
    uint32_t count = 0;
    for (size_t i = 0; i < SHM_PAGE_SLOTS_MAX / 64; i++) {
        count += (uint32_t)__builtin_popcountll(page->allocated_slots[i]);
    }
    return count;
}

/* Returns the number of slots in `page`, or 0 if it is not a valid slot page. */
static uint32_t get_slot_count(const shm_page *page)
{
    uint32_t slot_count = page->extent;
    return page->kind == SHM_PAGE_SLOTS && slot_count <= SHM_PAGE_SLOTS_MAX ? slot_count : 0;
}

static shm_page *resolve_page_link(shm_slab *slab, uint32_t link)
{
    slab->is_damaged |= link > slab->page_count;
    return link != 0 && link <= slab->page_count ? &slab->pages[link - 1] : NULL;
}

static void add_partial_page(shm_slab *slab, uint32_t page_index, uint32_t slot_count)
{
    shm_page *page = &slab->pages[page_index];
    page->previous = 0;
    page->next = slab->header->partial_pages[shm_page_get_pool(page)][slot_count];
    shm_page *next = resolve_page_link(slab, page->next);
    if (next != NULL) {
        next->previous = page_index + 1;
    }
    SHM_FAULT_POINT();
    slab->header->partial_pages[shm_page_get_pool(page)][slot_count] = page_index + 1;
}

static void remove_partial_page(shm_slab *slab, uint32_t page_index, uint32_t slot_count)
{
    const shm_page *page = &slab->pages[page_index];
    shm_page *previous = resolve_page_link(slab, page->previous);
    shm_page *next = resolve_page_link(slab, page->next);
    *(previous != NULL ? &previous->next
                       : &slab->header->partial_pages[shm_page_get_pool(page)][slot_count]) = page->next;
    SHM_FAULT_POINT();
    if (next != NULL) {
        next->previous = page->previous;
    }
}

/* Returns the first page of the lowest run of `count` free pages, or `slab->page_count` if there is none. */
static uint32_t find_free_run(shm_slab *slab, uint32_t count)
{
    uint32_t run_length = 0;
    bool has_free_page = false;
    for (uint32_t page = slab->header->first_free; page < slab->page_count; page++) {
        if (page % 64 == 0 && slab->allocated_pages[page / 64] == UINT64_MAX) {
            page += 63;
        }
        if (is_bit_set(slab->allocated_pages, page)) {
            run_length = 0;
            continue;
        }
        if (!has_free_page) {
            slab->header->first_free = page;
            has_free_page = true;
        }
        if (++run_length == count) {
            return page + 1 - count;
        }
    }
    if (!has_free_page) {
        slab->header->first_free = slab->page_count;
    }
    return slab->page_count;
}

static void mark_run_allocated(shm_slab *slab, shm_pool pool, uint32_t first, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        slab->pages[first + i] =
            (shm_page){.kind = i ? SHM_PAGE_RUN_TAIL : SHM_PAGE_RUN, .pool = pool, .extent = i ? i : count};
        flip_bit(slab->allocated_pages, first + i);
    }
    SHM_FAULT_POINT();
    slab->header->page_counts[pool] += count;
    slab->header->used_bytes += (uint64_t)count * SHM_PAGE_SIZE;
}

static void initialize_slot_page(shm_slab *slab, shm_pool pool, uint32_t page_index, uint32_t slot_count)
{
    slab->pages[page_index] = (shm_page){.kind = SHM_PAGE_SLOTS, .pool = pool, .extent = slot_count};
    slab->header->page_counts[pool]++;
    flip_bit(slab->allocated_pages, page_index);
    SHM_FAULT_POINT();
    add_partial_page(slab, page_index, slot_count);
}

static void mark_slot_allocated(shm_slab *slab, uint32_t page_index, uint32_t slot_count, uint32_t slot)
{
    flip_bit(slab->pages[page_index].allocated_slots, slot);
    SHM_FAULT_POINT();
    slab->header->used_bytes += get_slot_size(slot_count);
    if (count_allocated_slots(&slab->pages[page_index]) == slot_count) {
        remove_partial_page(slab, page_index, slot_count);
    }
}

static void release_pages(shm_slab *slab, uint32_t first, uint32_t count)
{
    slab->header->page_counts[shm_page_get_pool(&slab->pages[first])] -= count;
    for (uint32_t page = first; page < first + count; page++) {
        slab->pages[page].kind = SHM_PAGE_FREE;
        flip_bit(slab->allocated_pages, page);
    }
    SHM_FAULT_POINT();
    if (first < slab->header->first_free) {
        slab->header->first_free = first;
    }
}

static shm_ref allocate_in_page(shm_slab *slab, const shm_page *page, uint32_t slot_count)
{
    for (uint32_t word = 0; page != NULL && get_slot_count(page) == slot_count && word * 64 < slot_count;
         word++) {
        uint64_t free_slots = ~page->allocated_slots[word];
        uint32_t slot = free_slots != 0 ? word * 64 + (uint32_t)__builtin_ctzll(free_slots) : slot_count;
        if (slot < slot_count) {
            uint32_t page_index = (uint32_t)(page - slab->pages);
            mark_slot_allocated(slab, page_index, slot_count, slot);
            return make_ref(page_index, slot * get_slot_size(slot_count));
        }
    }
    slab->is_damaged = true;
    return 0;
}

static shm_ref allocate_slot(shm_slab *slab, shm_pool pool, uint32_t slot_count)
{
    if (slab->header->partial_pages[pool][slot_count] == 0) {
        uint32_t free_page = find_free_run(slab, 1);
        if (free_page == slab->page_count) {
            return 0;
        }
        initialize_slot_page(slab, pool, free_page, slot_count);
    }
    return allocate_in_page(slab, resolve_page_link(slab, slab->header->partial_pages[pool][slot_count]),
                            slot_count);
}

shm_ref shm_slab_allocate_in_other_page_locked(shm_slab *slab, size_t size, uint32_t page)
{
    if (shm_slab_count_run_pages(size) != 0) {
        return 0;
    }
    uint32_t slot_count = get_size_class(size);
    uint32_t link = slab->header->partial_pages[shm_page_get_pool(&slab->pages[page])][slot_count];
    link = link != page + 1 ? link : slab->pages[page].next;
    return link != 0 ? allocate_in_page(slab, resolve_page_link(slab, link), slot_count) : 0;
}

uint32_t shm_slab_count_new_pages_locked(const shm_slab *slab, shm_pool pool, size_t size)
{
    uint32_t count = shm_slab_count_run_pages(size);
    return count != 0 ? count : slab->header->partial_pages[pool][get_size_class(size)] == 0;
}

shm_ref shm_slab_allocate_locked(shm_slab *slab, shm_pool pool, size_t size)
{
    uint32_t count = shm_slab_count_run_pages(size);
    if (count == 0) {
        return allocate_slot(slab, pool, get_size_class(size));
    }
    uint32_t first = find_free_run(slab, count);
    if (first == slab->page_count) {
        return 0;
    }
    mark_run_allocated(slab, pool, first, count);
    return make_ref(first, 0);
}

static void free_slot(shm_slab *slab, uint32_t page_index, uint32_t slot_count, uint32_t slot)
{
    uint32_t allocated_count = count_allocated_slots(&slab->pages[page_index]);
    flip_bit(slab->pages[page_index].allocated_slots, slot);
    SHM_FAULT_POINT();
    slab->header->used_bytes -= get_slot_size(slot_count);
    if (allocated_count == slot_count) {
        add_partial_page(slab, page_index, slot_count);
    }
    if (allocated_count == 1) {
        remove_partial_page(slab, page_index, slot_count);
        release_pages(slab, page_index, 1);
    }
}

void shm_slab_free_locked(shm_slab *slab, shm_ref ref)
{
    if (shm_slab_resolve_ref(slab, ref, 1) == NULL) {
        slab->is_damaged = true;
        return;
    }
    uint32_t page_index = shm_slab_get_page(ref);
    size_t offset = shm_slab_get_offset(ref) % SHM_PAGE_SIZE;
    const shm_page *page = &slab->pages[page_index];
    uint32_t slot_count = get_slot_count(page);
    uint32_t count = page->extent;

    if (page->kind == SHM_PAGE_RUN && offset == 0 && count <= slab->page_count - page_index) {
        slab->header->used_bytes -= (uint64_t)count * SHM_PAGE_SIZE;
        release_pages(slab, page_index, count);
    } else if (slot_count != 0 && offset % get_slot_size(slot_count) == 0 &&
               offset / get_slot_size(slot_count) < slot_count &&
               is_bit_set(page->allocated_slots, (uint32_t)(offset / get_slot_size(slot_count)))) {
        free_slot(slab, page_index, slot_count, (uint32_t)(offset / get_slot_size(slot_count)));
    } else {
        slab->is_damaged = true; /* a double free, or an invalid reference */
    }
}

size_t shm_slab_list_blocks_locked(const shm_slab *slab, uint32_t page, shm_ref blocks[SHM_PAGE_SLOTS_MAX])
{
    size_t count = 0;
    uint32_t slot_count = get_slot_count(&slab->pages[page]);
    if (slab->pages[page].kind == SHM_PAGE_RUN) {
        blocks[count++] = make_ref(page, 0);
        return count;
    }
    for (uint32_t slot = 0; slot < slot_count; slot++) {
        if (is_bit_set(slab->pages[page].allocated_slots, slot)) {
            blocks[count++] = make_ref(page, slot * get_slot_size(slot_count));
        }
    }
    return count;
}

void shm_slab_reset_locked(shm_slab *slab)
{
    slab->header->used_bytes = 0;
    slab->header->first_free = 0;
    for (shm_pool pool = 0; pool < SHM_POOL_COUNT; pool++) {
        slab->header->page_counts[pool] = 0;
    }
    memset(slab->header->partial_pages, 0, sizeof slab->header->partial_pages);
    SHM_FAULT_POINT();
    memset(slab->pages, 0, slab->page_count * sizeof *slab->pages);
    memset(slab->allocated_pages, 0, (slab->page_count + 63) / 64 * sizeof *slab->allocated_pages);
}

bool shm_slab_restore_block_locked(shm_slab *slab, shm_pool pool, shm_ref ref, size_t size)
{
    if (shm_slab_resolve_ref(slab, ref, size) == NULL) {
        return false;
    }
    uint32_t page_index = shm_slab_get_page(ref);
    size_t offset = shm_slab_get_offset(ref) % SHM_PAGE_SIZE;
    uint32_t count = shm_slab_count_run_pages(size);
    if (count != 0) {
        for (uint32_t i = 0; i < count; i++) {
            if (offset != 0 || is_bit_set(slab->allocated_pages, page_index + i)) {
                return false;
            }
        }
        mark_run_allocated(slab, pool, page_index, count);
        return true;
    }
    uint32_t slot_count = get_size_class(size);
    uint32_t slot = (uint32_t)(offset / get_slot_size(slot_count));
    if (offset % get_slot_size(slot_count) != 0 || slot >= slot_count) {
        return false;
    }
    if (!is_bit_set(slab->allocated_pages, page_index)) {
        initialize_slot_page(slab, pool, page_index, slot_count);
    }
    if (get_slot_count(&slab->pages[page_index]) != slot_count ||
        shm_page_get_pool(&slab->pages[page_index]) != pool ||
        is_bit_set(slab->pages[page_index].allocated_slots, slot)) {
        return false;
    }
    mark_slot_allocated(slab, page_index, slot_count, slot);
    return true;
}
