/*
 * The slab allocator. A page is either divided into equal slots, or part of a run of pages for a block that
 * is too large for any slot.
 *
 * The `_locked` functions require the segment's lock. None trusts shared memory: an out-of-bounds link sets
 * `is_damaged` and is not followed. All allocator state can be rebuilt from a list of live blocks, which is
 * how the segment is repaired. Zeroed memory is an empty heap.
 */
#ifndef SHM_SEGMENT_SLAB_H
#define SHM_SEGMENT_SLAB_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_PAGE_SIZE 16384
#define SHM_ALIGNMENT 16
#define SHM_PAGE_SLOTS_MAX 256

/* A block's offset in the heap, in units of SHM_ALIGNMENT, plus one; 0 is none. */
typedef uint32_t shm_ref;

typedef enum { SHM_PAGE_FREE, SHM_PAGE_SLOTS, SHM_PAGE_RUN, SHM_PAGE_RUN_TAIL } shm_page_kind;

/* A page holds blocks of one pool, so the object cache's values can be limited and evicted separately. */
typedef enum { SHM_POOL_GENERAL, SHM_POOL_VALUES, SHM_POOL_COUNT } shm_pool;

typedef struct {
    uint16_t kind;
    uint16_t pool;
    /*
     * SHM_PAGE_SLOTS: slot count. SHM_PAGE_RUN: page count. SHM_PAGE_RUN_TAIL: distance to the run's first
     * page.
     */
    uint32_t extent;
    uint32_t previous;
    /* `previous` and `next` link the partial pages of one size class, as page indexes plus one */
    uint32_t next;
    uint64_t allocated_slots[SHM_PAGE_SLOTS_MAX / 64];
} shm_page;

typedef struct {
    _Atomic uint64_t used_bytes; /* bytes in live blocks, as rounded up; read without the lock */
    uint32_t first_free;         /* no page below this is free */
    _Atomic uint32_t page_counts[SHM_POOL_COUNT]; /* read without the lock */
    uint32_t partial_pages[SHM_POOL_COUNT][SHM_PAGE_SLOTS_MAX + 1];
} shm_slab_header;

/*
 * One process's view of the slab. The sizes are process-local, so damage to the segment cannot change them.
 */
typedef struct {
    shm_slab_header *header;
    shm_page *pages;
    uint64_t *allocated_pages; /* one bit per page */
    char *heap;
    uint32_t page_count;
    bool is_damaged;
} shm_slab;

/* Returns the number of pages in the run for a block of `size` bytes, or 0 if the block fits a slot. */
uint32_t shm_slab_count_run_pages(size_t size);

/* Returns the number of free pages of `slab` that a block of `size` bytes in `pool` would take. */
uint32_t shm_slab_count_new_pages_locked(const shm_slab *slab, shm_pool pool, size_t size);

/* Allocates `size` bytes in `pool` of `slab`. Returns the block, or 0 if there is no space. */
shm_ref shm_slab_allocate_locked(shm_slab *slab, shm_pool pool, size_t size);
/*
 * Allocates a slot for `size` bytes in an existing page of that size class in `slab`, other than `page` and
 * in its pool. Returns the block, or 0 if no such page has a free slot.
 */
shm_ref shm_slab_allocate_in_other_page_locked(shm_slab *slab, size_t size, uint32_t page);
/* Frees the block `ref`. Marks `slab` as damaged if `ref` is not an allocated block. */
void shm_slab_free_locked(shm_slab *slab, shm_ref ref);

/* Writes the live blocks that begin in `page` of `slab` to `blocks`. Returns their number. */
size_t shm_slab_list_blocks_locked(const shm_slab *slab, uint32_t page, shm_ref blocks[SHM_PAGE_SLOTS_MAX]);

/* Marks all of `slab` as free. A repair then calls shm_slab_restore_block_locked() for each live block. */
void shm_slab_reset_locked(shm_slab *slab);
/*
 * Marks the block of `size` bytes at `ref` in `slab` as allocated in `pool`. Returns false if the block is
 * out of bounds, is misaligned or conflicts with another.
 */
bool shm_slab_restore_block_locked(shm_slab *slab, shm_pool pool, shm_ref ref, size_t size);

/* Returns the pool of the allocated `page`. */
static inline shm_pool shm_page_get_pool(const shm_page *page)
{
    return page->pool == SHM_POOL_VALUES ? SHM_POOL_VALUES : SHM_POOL_GENERAL;
}

/* Returns the byte offset of `ref` in the heap. */
static inline size_t shm_slab_get_offset(shm_ref ref)
{
    return ((size_t)ref - 1) * SHM_ALIGNMENT;
}

/* Returns the index of the page that contains `ref`. */
static inline uint32_t shm_slab_get_page(shm_ref ref)
{
    return (uint32_t)(shm_slab_get_offset(ref) / SHM_PAGE_SIZE);
}

/*
 * Returns the address of the `size` bytes at `ref` in `slab`, or NULL if they are not all in the heap. Needs
 * no lock.
 */
static inline void *shm_slab_resolve_ref(const shm_slab *slab, shm_ref ref, size_t size)
{
    size_t heap_size = (size_t)slab->page_count * SHM_PAGE_SIZE;
    bool is_in_bounds = ref != 0 && size <= heap_size && shm_slab_get_offset(ref) <= heap_size - size;
    return is_in_bounds ? slab->heap + shm_slab_get_offset(ref) : NULL;
}

#endif
