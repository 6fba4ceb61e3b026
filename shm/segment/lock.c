#include "shm/segment/lock.h"

#include "shm/os/fault.h"
#include "shm/os/system.h"
#include "shm/segment/table.h"
#include "common/invariant.h"

#define SPIN_COUNT 2000
#define SLEEP_RETRY_COUNT 50
#define SLEEP_US 50

/* Several periods of a CPU quota, which can suspend a healthy holder. */
#define WAIT_TIMEOUT_MS 500

static void mark_locked(shm_segment *segment)
{
    segment->is_locked = true;
    atomic_fetch_add(&segment->header->lock_count, 1);
}

bool shm_segment_try_lock(shm_segment *segment)
{
    INVARIANT(!segment->is_locked);
    _Atomic uint64_t *lock = &segment->header->lock;
    uint64_t token = shm_segment_acquire_token(segment);
    uint64_t holder = 0;

    for (int attempt = 0; token != 0 && attempt < SPIN_COUNT + SLEEP_RETRY_COUNT; attempt++) {
        holder = atomic_load_explicit(lock, memory_order_relaxed);
        if (holder == 0) {
            if (atomic_compare_exchange_strong(lock, &holder, token)) {
                segment->timed_out_holder = 0;
                mark_locked(segment);
                SHM_FAULT_POINT();
                return true;
            }
        } else if (attempt >= SPIN_COUNT) {
            if (!shm_liveness_is_token_alive(segment->fd, holder) &&
                atomic_compare_exchange_strong(lock, &holder, token)) {
                mark_locked(segment);
                shm_segment_repair_locked(segment);
                return true;
            }
            if (holder == segment->timed_out_holder) {
                return false; /* the holder appears to be stopped: an earlier wait for it timed out */
            }
            shm_sleep_us(SLEEP_US);
        }
    }
    segment->timed_out_holder = holder;
    return false;
}

bool shm_segment_wait_for_lock(shm_segment *segment)
{
    for (uint64_t deadline_ms = 0; !shm_segment_try_lock(segment); shm_sleep_us(SLEEP_US)) {
        uint64_t now_ms = shm_clock_get_ms();
        deadline_ms = deadline_ms != 0 ? deadline_ms : now_ms + WAIT_TIMEOUT_MS;
        if (now_ms >= deadline_ms ||
            (segment->stopped_holder != 0 && segment->timed_out_holder == segment->stopped_holder)) {
            segment->stopped_holder = segment->timed_out_holder;
            return false;
        }
    }
    segment->stopped_holder = 0;
    return true;
}

void shm_segment_unlock(shm_segment *segment)
{
    INVARIANT(segment->is_locked);
    segment->is_locked = false;
    SHM_FAULT_POINT();
    atomic_store(&segment->header->lock, 0);
}

static bool restore_block(shm_segment *segment, shm_ref ref, const shm_entry *entry)
{
    return shm_slab_restore_block_locked(&segment->slab, shm_entry_get_pool(&entry->header), ref,
                                         sizeof *entry + entry->header.length);
}

/*
 * Returns whether `entry` is the first with its key. A store links the new entry at the head before it
 * unlinks the old one.
 */
static bool is_current(const shm_segment *segment, shm_ref ref, const shm_entry *entry)
{
    shm_lookup first;
    return shm_table_find(segment, shm_entry_get_key(&entry->header), &first) && first.ref == ref;
}

static void repair_chain(shm_segment *segment, shm_bucket *bucket)
{
    _Atomic shm_ref *link = &bucket->head;
    for (int step = 0; atomic_load(link) != 0; step++) {
        shm_ref ref = atomic_load(link);
        shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        if (entry == NULL || step > 2 * SHM_CHAIN_MAX ||
            shm_entry_get_bucket(segment, &entry->header) != bucket) {
            segment->slab.is_damaged = true; /* a writer's crash cannot cause this */
            return;
        }
        if (is_current(segment, ref, entry) && restore_block(segment, ref, entry)) {
            shm_table_update_stats_locked(segment, &entry->header, 1);
            link = &entry->next;
        } else {
            atomic_store(&entry->checksum, 0);
            SHM_FAULT_POINT();
            atomic_store(link, atomic_load(&entry->next));
        }
    }
}

void shm_segment_repair_locked(shm_segment *segment)
{
    INVARIANT(segment->is_locked);
    shm_segment_header *header = segment->header;
    shm_slab_reset_locked(&segment->slab);
    memset(header->deferred_frees, 0, sizeof header->deferred_frees);
    for (shm_stat stat_id = SHM_STAT_ENTRIES; stat_id < SHM_STAT_FIRST_CUSTOM; stat_id++) {
        atomic_store(&header->stats[stat_id], 0);
    }
    SHM_FAULT_POINT();
    for (size_t bucket = 0; bucket <= segment->bucket_mask && !segment->slab.is_damaged; bucket++) {
        repair_chain(segment, &segment->buckets[bucket]);
    }
    /* An entry that is pinned but unlinked keeps its block until a later store finds the pin released. */
    for (size_t i = 0, deferred_count = 0; i < SHM_PIN_SLOTS; i++) {
        shm_ref ref = atomic_load(&header->pins[i].ref);
        const shm_entry *entry = shm_entry_resolve_ref(segment, ref);
        if (entry != NULL && entry->magic == shm_entry_compute_magic(segment, ref) &&
            entry->header.is_pinnable && restore_block(segment, ref, entry) &&
            deferred_count < SHM_DEFERRED_FREE_MAX) {
            header->deferred_frees[deferred_count++] = ref;
        }
    }
    shm_segment_add_stat(segment, SHM_STAT_REPAIRS, 1);
}
