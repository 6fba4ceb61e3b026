#include "follower/binlog/batch.h"

#include "shm/os/hash.h"

/* Returns the slot that holds `change`, or the empty slot for it. At least half of the slots are empty. */
static uint16_t *find_slot(binlog_batch *batch, shm_change change)
{
    uint64_t hash = shm_hash_number((uint64_t)change.table << 32 | change.key, change.object);
    for (;; hash++) {
        uint16_t *slot = &batch->slots[hash % (sizeof batch->slots / sizeof *batch->slots)];
        if (*slot == 0 || memcmp(&batch->changes[*slot - 1], &change, sizeof change) == 0) {
            return slot;
        }
    }
}

static bool has_table(binlog_batch *batch, uint32_t table)
{
    return batch->invalidates_all_tables || *find_slot(batch, (shm_change){.table = table}) != 0;
}

void binlog_batch_add_change(binlog_batch *batch, shm_change change)
{
    if (change.key == 0 && shm_change_is_table_wide(change)) {
        change.object = SHM_OBJECT_ANY;
    }
    uint16_t *slot = find_slot(batch, change);
    if (*slot != 0 || has_table(batch, change.table)) {
        return;
    }
    if (batch->change_count == BINLOG_BATCH_CHANGES_MAX) {
        batch->invalidates_all_tables = true;
        return;
    }
    batch->changes[batch->change_count++] = change;
    *slot = (uint16_t)batch->change_count;
}

void binlog_batch_add_lookup(binlog_batch *batch, const binlog_lookup *lookup)
{
    if (batch->lookup_count == BINLOG_BATCH_LOOKUPS_MAX) {
        binlog_batch_add_change(batch, lookup->fallback);
    } else if (!has_table(batch, lookup->fallback.table)) {
        batch->lookups[batch->lookup_count++] = *lookup;
    }
}

void binlog_batch_add_coarse_change(binlog_batch *batch, shm_change change)
{
    batch->is_rate_limited = true;
    change.object = SHM_OBJECT_ALL;
    if (*find_slot(batch, change) == 0 && ++batch->coarse_key_count > BINLOG_BATCH_COARSE_KEYS_MAX) {
        change.key = 0;
    }
    binlog_batch_add_change(batch, change);
}

typedef struct {
    binlog_batch *batch;
    binlog_counter_set *set; /* receives the next counter */
} counter_collector;

static void collect_counter(void *context, shm_counter_id counter_id)
{
    counter_collector *collector = context;
    collector->batch->invalidates_all_results |= !binlog_counter_set_add(collector->set, counter_id);
    collector->set = &collector->batch->counters;
}

void binlog_batch_add_row_write(binlog_batch *batch, const shm_row_write *row_write)
{
    const shm_row_write table_wide_write = {.table = row_write->table,
                                            .changes_definition = row_write->changes_definition};
    shm_enumerate_counters(batch->counters.count < BINLOG_COUNTER_SET_CAPACITY / 2 ? row_write
                                                                                   : &table_wide_write,
                           collect_counter, &(counter_collector){batch, &batch->any_write_counters});
}

void binlog_batch_add_row_record(binlog_batch *batch, uint32_t table, const void *payload, size_t length,
                                 uint64_t insert_id)
{
    batch->invalidates_all_results |= !shm_row_batch_add_record(
        &batch->row_records, table, payload, length, (shm_row_outcome){SHM_OUTCOME_UNKNOWN, insert_id});
}

static bool add_counters(binlog_counter_set *set, const binlog_counter_set *source)
{
    bool has_capacity = true;
    for (size_t i = 0; i < source->count; i++) {
        has_capacity &= binlog_counter_set_add(set, source->ids[i]);
    }
    return has_capacity;
}

void binlog_batch_move(binlog_batch *batch, binlog_batch *source)
{
    batch->invalidates_all_results |=
        source->invalidates_all_results ||
        !add_counters(&batch->any_write_counters, &source->any_write_counters) ||
        !add_counters(&batch->counters, &source->counters) ||
        !shm_row_batch_move(&batch->row_records, &source->row_records);
    batch->invalidates_all_tables |= source->invalidates_all_tables;
    batch->is_rate_limited |= source->is_rate_limited;
    for (size_t i = 0; i < source->change_count; i++) {
        binlog_batch_add_change(batch, source->changes[i]);
    }
    for (size_t i = 0; i < source->lookup_count; i++) {
        binlog_batch_add_lookup(batch, &source->lookups[i]);
    }
    binlog_batch_clear(source);
}

void binlog_batch_clear(binlog_batch *batch)
{
    binlog_counter_set_clear(&batch->any_write_counters);
    binlog_counter_set_clear(&batch->counters);
    batch->row_records.size = 0;
    memset(batch, 0,
           batch->change_count > 0 ? offsetof(binlog_batch, changes) : offsetof(binlog_batch, slots));
}

void binlog_batch_destroy(binlog_batch *batch)
{
    shm_row_batch_destroy(&batch->row_records);
}
