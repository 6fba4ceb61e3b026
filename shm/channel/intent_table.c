#include "shm/channel/intent_table.h"

#include "shm/os/fault.h"
#include "shm/os/pair.h"
#include "common/invariant.h"
#include "shm/os/hash.h"

#include <time.h>

int shm_intent_acquire(shm_intent_table *intents, uint64_t token, shm_session session)
{
    INVARIANT(token != 0 && token != SHM_INTENT_ABANDONED);
    static uint64_t acquired_count;
    for (int slot = 0; slot < SHM_INTENT_SLOTS; slot++) {
        uint64_t expected = 0;
        if (atomic_load(&intents->owners[slot]) != 0) {
            continue;
        }
        shm_atomic_store_max(&intents->high_water_mark, (uint64_t)slot + 1);
        if (atomic_compare_exchange_strong(&intents->owners[slot], &expected, token)) {
            SHM_FAULT_POINT();
            shm_intent *intent = &intents->slots[slot];
            atomic_store(&intent->serial, shm_hash_number(token, ++acquired_count));
            atomic_store(&intent->account_hash, session.account_hash);
            atomic_store(&intent->thread_id, session.thread_id);
            for (size_t i = 0; i < SHM_INTENT_BITMAP_WORDS; i++) {
                atomic_store_explicit(&intent->counter_bitmap[i], 0, memory_order_relaxed);
            }
            return slot;
        }
    }
    return -1;
}

size_t shm_intent_read(const shm_intent *intent, shm_change changes[SHM_INTENT_CHANGES_MAX])
{
    uint64_t count = atomic_load(&intent->count);
    count = count < SHM_INTENT_CHANGES_MAX ? count : SHM_INTENT_CHANGES_MAX;
    for (size_t i = 0; i < count; i++) {
        uint64_t word = atomic_load(&intent->changes[i].table_and_key);
        uint64_t object = atomic_load(&intent->changes[i].object) & SHM_OBJECT_ALL;
        changes[i] = (shm_change){(uint32_t)(word >> 32), (uint32_t)word, object};
    }
    return count;
}

/*
 * Makes the full `intent` cover `change` by losing precision: first an object's key, then a table's objects,
 * then the table.
 */
static void coarsen_intent(shm_intent *intent, const shm_change *changes, shm_change change)
{
    size_t same_table = SHM_INTENT_CHANGES_MAX;
    for (size_t i = 0; i < SHM_INTENT_CHANGES_MAX; i++) {
        if (changes[i].table == change.table) {
            same_table = i;
            if (changes[i].object == change.object) {
                break;
            }
        }
    }
    if (same_table == SHM_INTENT_CHANGES_MAX) {
        atomic_store(&intent->changes[0].table_and_key, 0);
        return;
    }
    if (changes[same_table].object != change.object) {
        atomic_store(&intent->changes[same_table].object, SHM_OBJECT_ALL);
    }
    if (changes[same_table].key != change.key) {
        atomic_store(&intent->changes[same_table].table_and_key, (uint64_t)change.table << 32);
    }
}

void shm_intent_extend(shm_intent *intent, shm_change change)
{
    shm_change changes[SHM_INTENT_CHANGES_MAX];
    size_t count = shm_intent_read(intent, changes);

    for (size_t i = 0; i < count; i++) {
        if (shm_change_covers(changes[i], change)) {
            return;
        }
    }
    if (count == SHM_INTENT_CHANGES_MAX) {
        coarsen_intent(intent, changes, change);
        return;
    }
    atomic_store(&intent->changes[count].table_and_key, (uint64_t)change.table << 32 | change.key);
    atomic_store(&intent->changes[count].object, change.object);
    SHM_FAULT_POINT();
    atomic_store(&intent->count, count + 1);
}

/* The prefix counters have the last word, so that other writes cover none of a reader's many prefixes. */
static size_t get_bitmap_word(shm_counter_id counter_id)
{
    const size_t last_word = SHM_INTENT_BITMAP_WORDS - 1;
    return counter_id >= SHM_FIRST_PREFIX_COUNTER ? last_word : counter_id / 64 % last_word;
}

void shm_intent_add_counter(shm_intent *intent, shm_counter_id counter_id)
{
    atomic_fetch_or(&intent->counter_bitmap[get_bitmap_word(counter_id)], UINT64_C(1) << counter_id % 64);
}

bool shm_intent_has_counter(const shm_intent *intent, shm_counter_id counter_id)
{
    return atomic_load(&intent->counter_bitmap[get_bitmap_word(counter_id)]) >> counter_id % 64 & 1;
}

void shm_intent_release(shm_intent_table *intents, int slot)
{
    INVARIANT(slot >= 0 && slot < SHM_INTENT_SLOTS);
    atomic_store(&intents->slots[slot].count, 0);
    atomic_store(&intents->slots[slot].running_since_s, 0);
    atomic_store(&intents->slots[slot].statement_at_ns, 0);
    atomic_store(&intents->slots[slot].pending_key, 0);
    SHM_FAULT_POINT();
    atomic_store(&intents->owners[slot], 0);
}

bool shm_intent_is_in_grace_period(int64_t since_s)
{
    int64_t now = time(NULL);
    return since_s > now - SHM_INTENT_GRACE_S && since_s < now + SHM_INTENT_GRACE_S;
}
