#include "shm/segment/table.h"

#include "shm/segment/evict.h"
#include "shm/os/fault.h"
#include "shm/segment/lock.h"
#include "shm/segment/pin.h"
#include "common/invariant.h"

#define LENGTH_MAX ((UINT32_C(1) << 30) - 1)

bool shm_table_find(const shm_segment *segment, shm_key key, shm_lookup *lookup)
{
    INVARIANT(segment->header != NULL);
    shm_ref ref =
        atomic_load(&segment->buckets[shm_segment_get_bucket_index(segment, key.table, key.object)].head);
    for (int step = 0; step < SHM_CHAIN_MAX; step++) {
        const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        if (entry == NULL) {
            return false;
        }
        lookup->checksum = atomic_load(&entry->checksum);
        memcpy(&lookup->header, &entry->header, sizeof lookup->header);
        /* Only the copy is used from here on; the fence stops the compiler from reloading the original. */
        atomic_signal_fence(memory_order_seq_cst);
        if (lookup->checksum != 0 && shm_entry_matches_key(&lookup->header, key)) {
            lookup->ref = ref;
            return shm_slab_resolve_ref(&segment->slab, ref, sizeof *entry + lookup->header.length) != NULL;
        }
        ref = atomic_load(&entry->next);
    }
    return false;
}

bool shm_table_copy(const shm_segment *segment, const shm_lookup *lookup, void *payload)
{
    const shm_entry *entry = shm_entry_resolve_ref(segment, lookup->ref);
    if (entry == NULL) {
        return false;
    }
    memcpy(payload, entry->payload, lookup->header.length);
    atomic_signal_fence(memory_order_seq_cst);
    return shm_entry_compute_checksum(segment, &lookup->header, payload) == lookup->checksum;
}

size_t shm_table_list_pinnable(const shm_segment *segment, shm_key *keys, size_t capacity)
{
    size_t count = 0;
    for (size_t bucket = 0; bucket <= segment->bucket_mask; bucket++) {
        shm_ref ref = atomic_load(&segment->buckets[bucket].head);
        const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        for (int step = 0; entry != NULL && step < SHM_CHAIN_MAX; step++) {
            /* The lookup filters out an entry that is being replaced, and a block that has been reused. */
            shm_lookup lookup;
            if (entry->header.is_pinnable &&
                shm_table_find(segment, shm_entry_get_key(&entry->header), &lookup) && lookup.ref == ref &&
                lookup.header.is_pinnable &&
                shm_entry_get_bucket(segment, &lookup.header) == &segment->buckets[bucket] &&
                count++ < capacity) {
                keys[count - 1] = shm_entry_get_key(&lookup.header);
            }
            ref = atomic_load(&entry->next);
            entry = shm_entry_resolve_ref(segment, ref);
        }
    }
    return shm_segment_is_intact(segment) ? count : SIZE_MAX;
}

size_t shm_table_list_chain(const shm_segment *segment, size_t bucket, shm_lookup lookups[SHM_CHAIN_MAX])
{
    size_t count = 0;
    shm_ref ref = atomic_load(&segment->buckets[bucket].head);
    const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
    for (int step = 0; entry != NULL && step < SHM_CHAIN_MAX; step++) {
        if (shm_table_find(segment, shm_entry_get_key(&entry->header), &lookups[count]) &&
            lookups[count].ref == ref) {
            count++;
        }
        ref = atomic_load(&entry->next);
        entry = shm_entry_resolve_ref(segment, ref);
    }
    return count;
}

void shm_table_record_hit(shm_segment *segment, const shm_lookup *lookup)
{
    /* Loading before storing keeps a hot entry's cache lines shared between cores. */
    _Atomic uint32_t *bucket = &shm_entry_get_bucket(segment, &lookup->header)->usage_bits;
    _Atomic uint8_t *page = &segment->page_usage[shm_slab_get_page(lookup->ref)];
    uint32_t bits = shm_entry_get_usage_mask(segment, &lookup->header);
    if ((atomic_load_explicit(bucket, memory_order_relaxed) & bits) != bits) {
        atomic_fetch_or_explicit(bucket, bits, memory_order_relaxed);
    }
    if (atomic_load_explicit(page, memory_order_relaxed) != SHM_USAGE_MAX) {
        atomic_store_explicit(page, SHM_USAGE_MAX, memory_order_relaxed);
    }
}

size_t shm_table_get_max_payload(const shm_segment *segment)
{
    size_t half = (size_t)segment->slab.page_count / 2 * SHM_PAGE_SIZE - sizeof(shm_entry);
    return half < LENGTH_MAX ? half : LENGTH_MAX;
}

void shm_table_update_stats_locked(shm_segment *segment, const shm_entry_header *entry_header, int sign)
{
    INVARIANT(segment->is_locked);
    shm_segment_add_stat(segment, SHM_STAT_ENTRIES, sign);
    if (entry_header->is_result) {
        shm_segment_add_stat(segment, SHM_STAT_RESULT_ENTRIES, sign);
        shm_segment_add_stat(segment, SHM_STAT_RESULT_BYTES,
                             sign * (int64_t)(sizeof(shm_entry) + entry_header->length));
    }
    if (shm_entry_get_pool(entry_header) == SHM_POOL_VALUES) {
        shm_segment_add_stat(segment, SHM_STAT_VALUE_ENTRIES, sign);
    }
    if (entry_header->snapshot.tick == SHM_TICK_OF_TRANSIENT) {
        shm_segment_add_stat(segment, SHM_STAT_TRANSIENT_BYTES,
                             sign * (int64_t)(sizeof(shm_entry) + entry_header->length));
    }
    if (entry_header->is_pinnable) {
        shm_segment_add_stat(segment, SHM_STAT_PINNABLE_ENTRIES, sign);
        shm_segment_add_stat(segment, SHM_STAT_PINNABLE_BYTES,
                             sign * (int64_t)(sizeof(shm_entry) + entry_header->length));
    }
}

/*
 * Replaces `old_ref` with `new_ref` in `deferred_frees`, where 0 is a free slot. If the list is full, the
 * clock sweep frees the entry instead.
 */
static void replace_deferred_free(shm_segment *segment, shm_ref old_ref, shm_ref new_ref)
{
    for (size_t i = 0; i < SHM_DEFERRED_FREE_MAX; i++) {
        if (segment->header->deferred_frees[i] == old_ref) {
            segment->header->deferred_frees[i] = new_ref;
            return;
        }
    }
}

bool shm_table_discard_locked(shm_segment *segment, shm_ref ref)
{
    INVARIANT(segment->is_locked);
    shm_entry *entry = shm_entry_resolve_ref(segment, ref);
    if (entry == NULL) {
        segment->slab.is_damaged = true;
        return false;
    }
    /* Clear the checksum first and read the pins last: a reader stores its pin, then loads the checksum. */
    atomic_store(&entry->checksum, 0);
    SHM_FAULT_POINT();
    _Atomic shm_ref *link = &shm_entry_get_bucket(segment, &entry->header)->head;
    for (int step = 0; link != NULL && step <= SHM_CHAIN_MAX; step++) {
        if (atomic_load(link) == ref) {
            atomic_store(link, atomic_load(&entry->next));
            SHM_FAULT_POINT();
            shm_table_update_stats_locked(segment, &entry->header, -1);
            break;
        }
        shm_entry *previous = shm_entry_resolve_ref(segment, atomic_load(link));
        link = previous != NULL ? &previous->next : NULL;
    }
    if (entry->header.is_pinnable) {
        replace_deferred_free(segment, ref, 0);
        if (shm_pin_is_block_pinned(segment, ref)) {
            replace_deferred_free(segment, 0, ref);
            return false;
        }
    }
    entry->magic = 0;
    shm_slab_free_locked(&segment->slab, ref);
    return true;
}

/*
 * Discards the entry that `first`, the new head of a chain, replaces, and any entries beyond SHM_CHAIN_MAX.
 */
static void prune_chain(shm_segment *segment, const shm_entry *first, shm_key key)
{
    shm_ref ref = atomic_load(&first->next);
    for (int chain_length = 1, step = 0; ref != 0 && step < SHM_CHAIN_MAX; step++) {
        const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        shm_ref next = entry != NULL ? atomic_load(&entry->next) : 0;
        if (entry == NULL || shm_entry_matches_key(&entry->header, key) || ++chain_length > SHM_CHAIN_MAX) {
            shm_table_discard_locked(segment, ref);
        }
        ref = next;
    }
}

/*
 * Fills the block `ref` and links it, replacing the entry with the same key. Returns false if `ref` is 0 or
 * out of bounds.
 */
static bool install_entry(shm_segment *segment, shm_ref ref, const shm_entry_header *entry_header,
                          const void *payload, uint64_t checksum)
{
    shm_entry *entry = shm_slab_resolve_ref(&segment->slab, ref, sizeof *entry + entry_header->length);
    if (entry == NULL) {
        return false;
    }
    SHM_FAULT_POINT();
    shm_bucket *bucket = shm_entry_get_bucket(segment, entry_header);
    atomic_store(&entry->checksum, 0);
    memcpy(&entry->header, entry_header, sizeof *entry_header);
    memmove(entry->payload, payload, entry_header->length); /* in a damaged heap, a move may overlap */
    atomic_store(&entry->next, atomic_load(&bucket->head));
    atomic_store(&bucket->head, ref);
    SHM_FAULT_POINT();
    entry->magic = shm_entry_compute_magic(segment, ref);
    atomic_store(&entry->checksum, checksum);
    SHM_FAULT_POINT();
    shm_table_update_stats_locked(segment, entry_header, 1);
    prune_chain(segment, entry, shm_entry_get_key(entry_header));
    return true;
}

bool shm_table_store_locked(shm_segment *segment, const shm_entry_header *entry_header, const void *payload,
                            uint64_t checksum)
{
    for (size_t i = 0; i < SHM_DEFERRED_FREE_MAX; i++) {
        if (segment->header->deferred_frees[i] != 0) {
            shm_table_discard_locked(segment, segment->header->deferred_frees[i]);
        }
    }
    shm_ref ref = shm_evict_allocate_locked(segment, shm_entry_get_pool(entry_header),
                                            sizeof(shm_entry) + entry_header->length);
    return install_entry(segment, ref, entry_header, payload, checksum);
}

void shm_table_move_locked(shm_segment *segment, shm_ref ref)
{
    INVARIANT(segment->is_locked);
    const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
    shm_entry_header entry_header;
    memcpy(&entry_header, &entry->header, sizeof entry_header);
    atomic_signal_fence(memory_order_seq_cst);
    size_t size = sizeof *entry + entry_header.length;
    uint64_t checksum = atomic_load(&entry->checksum);
    if (entry_header.is_pinnable || checksum == 0 ||
        shm_slab_resolve_ref(&segment->slab, ref, size) == NULL) {
        return;
    }
    shm_ref new_ref = shm_slab_allocate_in_other_page_locked(&segment->slab, size, shm_slab_get_page(ref));
    if (install_entry(segment, new_ref, &entry_header, entry->payload, checksum)) {
        segment->page_usage[shm_slab_get_page(new_ref)] = SHM_USAGE_MAX;
    }
}

bool shm_table_store(shm_segment *segment, const shm_item *item)
{
    if (item->length > shm_table_get_max_payload(segment)) {
        return false;
    }
    shm_entry_header entry_header = {.name_space = item->key.name_space,
                                     .object = item->key.object,
                                     .snapshot = item->snapshot,
                                     .table = item->key.table,
                                     .length = (uint32_t)item->length & LENGTH_MAX,
                                     .is_result = item->is_result,
                                     .is_pinnable = item->is_pinnable};
    uint64_t checksum = shm_entry_compute_checksum(segment, &entry_header, item->payload);
    if (!shm_segment_try_lock(segment)) {
        return false;
    }
    bool is_stored = shm_table_store_locked(segment, &entry_header, item->payload, checksum);
    shm_segment_unlock(segment);
    return is_stored;
}

void shm_table_purge(shm_segment *segment,
                     bool (*should_purge)(void *context, const shm_entry_header *entry_header), void *context)
{
    /* The lock is released between batches of pages, so that other processes' stores do not time out. */
    for (uint32_t page = 0; page < segment->slab.page_count && shm_segment_try_lock(segment);
         shm_segment_unlock(segment)) {
        for (uint32_t end = page + 64; page < end && page < segment->slab.page_count; page++) {
            shm_ref blocks[SHM_PAGE_SLOTS_MAX];
            size_t count = shm_slab_list_blocks_locked(&segment->slab, page, blocks);
            for (size_t i = 0; i < count; i++) {
                if (should_purge(context, &shm_entry_resolve_ref(segment, blocks[i])->header)) {
                    shm_table_discard_locked(segment, blocks[i]);
                }
            }
        }
    }
}
