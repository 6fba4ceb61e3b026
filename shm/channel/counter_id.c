#include "shm/channel/counter_id.h"

#include "shm/os/hash.h"

/*
 * The counter array has five regions: SHM_COUNTER_GLOBAL with the table counters, the three row regions, and
 * the prefixes. A long list of keys has many prefixes, so those share no counter with frequent writes.
 */
#define REGION_COUNTER_COUNT (SHM_FIRST_PREFIX_COUNTER / 4)

/* The rows of a plugin's table share this many counters, so that one busy table does not affect the others.
 */
#define PLUGIN_ROW_COUNTER_COUNT 512

shm_counter_id shm_get_table_counter(shm_counter_kind kind, uint32_t table, uint32_t value)
{
    const uint64_t counter_count = REGION_COUNTER_COUNT - 1;
    uint64_t first = table * UINT64_C(0x9e3779b97f4a7c15) >> 32;
    uint64_t offset = kind;
    if (value != 0) {
        uint64_t hash = shm_hash_number(kind, (uint64_t)table << 32 | value);
        offset = SHM_COUNTER_KIND_COUNT + hash % (counter_count - SHM_COUNTER_KIND_COUNT);
    }
    return 1 + (shm_counter_id)((first + offset) % counter_count);
}

shm_counter_id shm_get_row_counter(shm_row_region region, uint32_t table, uint64_t key)
{
    /* Consecutive ids get consecutive counters, so adjacent rows never share one. */
    uint64_t offset = region == SHM_REGION_PLUGINS ? key % PLUGIN_ROW_COUNTER_COUNT : key;
    return (shm_counter_id)((uint64_t)(1 + region) * REGION_COUNTER_COUNT +
                            (table + offset) % REGION_COUNTER_COUNT);
}

shm_counter_id shm_get_prefix_counter(uint32_t table, uint32_t prefix)
{
    return SHM_FIRST_PREFIX_COUNTER + (table + prefix) % (SHM_FIRST_VALUE_COUNTER - SHM_FIRST_PREFIX_COUNTER);
}

typedef struct {
    uint32_t table;
    void (*emit)(void *context, shm_counter_id counter_id);
    void *context;
} counter_emitter;

static void emit_counter(const counter_emitter *emitter, shm_counter_kind kind, uint32_t value)
{
    emitter->emit(emitter->context, shm_get_table_counter(kind, emitter->table, value));
}

static void emit_class_counters(const counter_emitter *emitter, uint32_t value,
                                shm_counter_kind fallback_kind)
{
    emit_counter(emitter, value != 0 ? SHM_COUNTER_ANY_CLASS : fallback_kind, 0);
    if (value != 0) {
        emit_counter(emitter, SHM_COUNTER_CLASS, value);
    }
}

static void emit_key_counters(const counter_emitter *emitter, const shm_row_write *write)
{
    if (write->key != 0) {
        emitter->emit(emitter->context, shm_get_row_counter(write->region, write->table, write->key));
    }
    if (write->key == 0 && write->key_prefix != 0) {
        emit_counter(emitter, SHM_COUNTER_ANY_PREFIX, 0);
        emitter->emit(emitter->context, shm_get_prefix_counter(write->table, write->key_prefix));
    } else if (write->key == 0 && (write->updates_rows || write->deletes_rows)) {
        emit_counter(emitter, SHM_COUNTER_UNKEYED_CHANGE, 0);
    } else if (write->key == 0) {
        emit_counter(emitter, SHM_COUNTER_UNKEYED_INSERT, 0);
    }
    if (write->may_collide) {
        emit_counter(emitter, SHM_COUNTER_COLLISION, 0);
    }
}

static void emit_column_counters(const counter_emitter *emitter, const shm_row_write *write)
{
    bool are_columns_known = write->column_count > 0;
    for (size_t i = 0; i < write->column_count; i++) {
        are_columns_known &= write->columns[i] != 0;
        emit_counter(emitter, SHM_COUNTER_COLUMN, write->columns[i]);
    }
    emit_counter(emitter, SHM_COUNTER_ANY_COLUMN, 0);
    if (!are_columns_known) {
        emit_counter(emitter, SHM_COUNTER_UNCLASSED_ENTRY, 0); /* every reader by class depends on it */
    }
}

static void emit_class_and_column_counters(const counter_emitter *emitter, const shm_row_write *write)
{
    if (write->inserts_rows || write->assigns_class) {
        emit_class_counters(emitter, write->class_after, SHM_COUNTER_UNCLASSED_ENTRY);
    }
    if (write->deletes_rows || write->assigns_class || (write->updates_rows && write->class_before != 0)) {
        emit_class_counters(emitter, write->class_before, SHM_COUNTER_UNCLASSED_EXIT);
    }
    /*
     * A row whose class is assigned was emitted above as leaving one class and entering another, which covers
     * every column.
     */
    if (write->updates_rows && write->class_before == 0 && !write->assigns_class) {
        emit_column_counters(emitter, write);
    }
}

void shm_enumerate_counters(const shm_row_write *write,
                            void (*emit)(void *context, shm_counter_id counter_id), void *context)
{
    const counter_emitter emitter = {write->table, emit, context};
    emit_counter(&emitter, SHM_COUNTER_ANY_WRITE, 0);
    if (write->changes_definition) {
        emit_counter(&emitter, SHM_COUNTER_DEFINITION, 0);
    }
    if (!write->inserts_rows && !write->updates_rows && !write->deletes_rows) {
        emit_counter(&emitter, SHM_COUNTER_TABLE_WIDE, 0);
        return;
    }
    emit_key_counters(&emitter, write);
    emit_class_and_column_counters(&emitter, write);
}
