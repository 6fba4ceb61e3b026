#include "shm/invalidation/dependency.h"

#include "common/invariant.h"
#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"

static shm_counter_id *add_prefix_counters(const shm_row_read *read, shm_counter_id *next)
{
    if (read->key_prefix_count == 0) {
        *next++ = shm_get_table_counter(SHM_COUNTER_ANY_PREFIX, read->table, 0);
        return next;
    }
    uint64_t listed_bitmap[(SHM_FIRST_VALUE_COUNTER - SHM_FIRST_PREFIX_COUNTER) / 64] = {0};
    for (size_t i = 0; i < read->key_prefix_count; i++) {
        shm_counter_id counter_id = shm_get_prefix_counter(read->table, read->key_prefixes[i]);
        uint64_t *word = &listed_bitmap[(counter_id - SHM_FIRST_PREFIX_COUNTER) / 64];
        if ((*word >> counter_id % 64 & 1) == 0) {
            *word |= UINT64_C(1) << counter_id % 64;
            *next++ = counter_id;
        }
    }
    return next;
}

static shm_counter_id *add_key_counters(const shm_row_read *read, shm_counter_id *next)
{
    for (size_t i = 0; i < read->key_count; i++) {
        *next++ = shm_get_row_counter(read->region, read->table, read->keys[i]);
    }
    *next++ = shm_get_table_counter(SHM_COUNTER_UNKEYED_CHANGE, read->table, 0);
    if (read->has_other_unique_keys) {
        *next++ = shm_get_table_counter(SHM_COUNTER_COLLISION, read->table, 0);
    }
    return add_prefix_counters(read, next);
}

/* Adds the counters of the writes that can add a row to the result, or change a column that is read. */
static shm_counter_id *add_class_counters(const shm_row_read *read, shm_counter_id *next)
{
    *next++ = shm_get_table_counter(SHM_COUNTER_UNCLASSED_ENTRY, read->table, 0);
    for (size_t i = 0; i < read->class_count; i++) {
        *next++ = shm_get_table_counter(SHM_COUNTER_CLASS, read->table, read->classes[i]);
    }
    if (read->class_count == 0) {
        *next++ = shm_get_table_counter(SHM_COUNTER_ANY_CLASS, read->table, 0);
    }
    for (size_t i = 0; i < read->column_count && !read->reads_all_columns; i++) {
        *next++ = shm_get_table_counter(SHM_COUNTER_COLUMN, read->table, read->columns[i]);
    }
    if (read->reads_all_columns) {
        *next++ = shm_get_table_counter(SHM_COUNTER_ANY_COLUMN, read->table, 0);
    }
    return next;
}

size_t shm_dependency_list_counters(const shm_row_read *read, shm_counter_id *counter_ids)
{
    shm_counter_id *next = counter_ids;
    *next++ = shm_get_table_counter(
        read->kind == SHM_READS_TABLE ? SHM_COUNTER_ANY_WRITE : SHM_COUNTER_TABLE_WIDE, read->table, 0);
    switch (read->kind) {
    case SHM_READS_TABLE:
    case SHM_READS_DEFINITION:
        break;
    case SHM_READS_NO_ROWS:
        next = add_class_counters(read, next);
        break;
    case SHM_READS_KEYS:
        *next++ = shm_get_table_counter(SHM_COUNTER_UNKEYED_INSERT, read->table, 0);
        next = add_key_counters(read, next);
        break;
    case SHM_READS_EXISTING_KEYS:
        next = add_key_counters(read, next);
        break;
    case SHM_READS_CLASS:
        *next++ = shm_get_table_counter(SHM_COUNTER_UNCLASSED_EXIT, read->table, 0);
        next = add_class_counters(read, next);
        break;
    case SHM_READS_KEYS_AND_CLASS:
        next = add_class_counters(read, add_key_counters(read, next));
        break;
    }
    INVARIANT((size_t)(next - counter_ids) <= shm_dependency_get_max_counters(read));
    return (size_t)(next - counter_ids);
}

shm_counter_snapshot shm_dependency_read_counters(const shm_handle *shm, const shm_counter_id *counter_ids,
                                                  size_t count)
{
    shm_counter_snapshot snapshot = {0};
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        uint64_t write_count = 0;
        for (size_t i = 0; i < count; i++) {
            INVARIANT(counter_ids[i] < SHM_COUNTER_COUNT);
            uint64_t word = atomic_load(&channel->file->counters.values[counter_ids[i]]);
            write_count += shm_counter_get_write_count(word);
            snapshot.activity += word;
        }
        /* The weight is secret, so no user can decrement its own counters to hide another user's write. */
        snapshot.weighted_sum +=
            write_count != 0 ? write_count * (shm_hash_number(shm->segment.secret, channel->identity) | 1)
                             : 0;
    }
    return snapshot;
}

bool shm_dependency_take_snapshot(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count,
                                  shm_counter_snapshot *snapshot)
{
    *snapshot = shm_dependency_read_counters(shm, counter_ids, count);
    SHM_FAULT_POINT();
    /*
     * The second read detects an increment that the first read included, and that was withdrawn before the
     * intents were read.
     */
    return !shm_intents_covers_counters(shm, counter_ids, count) &&
           shm_dependency_read_counters(shm, counter_ids, count).activity == snapshot->activity;
}

uint64_t shm_dependency_get_last_write_ms(const shm_handle *shm, uint32_t table)
{
    const shm_counter_id counter_ids[] = {SHM_COUNTER_GLOBAL,
                                          shm_get_table_counter(SHM_COUNTER_ANY_WRITE, table, 0)};
    /* Read the intents first: a writer records the time before it releases its intent. */
    bool is_writing = shm_intents_covers_counters(shm, counter_ids, 2);
    uint64_t now = shm_clock_get_ms();
    uint64_t latest = is_writing ? now : 0;
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_counters *counters = &shm->peers.peers[peer].channel.file->counters;
        uint64_t first = atomic_load(&counters->written_at_ms[shm_counters_get_time_slot(table, 0)]);
        uint64_t second = atomic_load(&counters->written_at_ms[shm_counters_get_time_slot(table, 1)]);
        uint64_t all = atomic_load(&counters->all_written_at_ms);
        uint64_t peer_latest = first < second ? first : second;
        peer_latest = peer_latest > all ? peer_latest : all;
        /* A time far in the future is from before a reboot, or is forged. */
        latest = peer_latest > latest && peer_latest < now + 1000 ? peer_latest : latest;
    }
    return latest;
}
