#include "shm/cache/result.h"

#include "shm/os/fault.h"
#include "shm/os/system.h"
#include "shm/invalidation/version.h"

#include <stdlib.h>

/* A result is stored on its first request while less than 1/LOW_USAGE_DIVISOR of the segment is in use. */
#define LOW_USAGE_DIVISOR 4

#define STACK_BUFFER_SIZE 4096

typedef struct {
    uint64_t session_hash;
    uint64_t database_weighted_sum;
    uint32_t dependency_count : 31;
    uint32_t is_slow : 1;
    uint32_t counter_count;
    uint32_t text_length;
    uint32_t packets_length;
} result_header;

shm_result_key shm_result_make_key(uint64_t session_hash, uint32_t database, shm_bytes text)
{
    uint64_t hash = shm_hash_bytes(session_hash, text.bytes, text.length);
    return (shm_result_key){
        session_hash, database, text, {.name_space = hash, .object = hash >> 16, .table = database}};
}

bool shm_result_open(const shm_handle *shm, const shm_lookup *lookup, void *copy, shm_result *result)
{
    size_t length = lookup->header.length;
    if (!lookup->header.is_result || length < sizeof(result_header) ||
        !shm_table_copy(&shm->segment, lookup, copy)) {
        return false;
    }
    const result_header *payload_header = copy;
    size_t counters_offset =
        sizeof *payload_header + payload_header->dependency_count * sizeof(shm_result_dependency);
    size_t text_offset = counters_offset + payload_header->counter_count * sizeof(shm_counter_id);
    size_t packets_offset = text_offset + payload_header->text_length;
    size_t found_rows_offset = packets_offset + payload_header->packets_length;
    if (found_rows_offset > length) {
        return false;
    }
    const char *bytes = copy;
    *result = (shm_result){.snapshot = lookup->header.snapshot,
                           .session_hash = payload_header->session_hash,
                           .database_weighted_sum = payload_header->database_weighted_sum,
                           .dependencies = (const shm_result_dependency *)(payload_header + 1),
                           .dependency_count = payload_header->dependency_count,
                           .counter_ids = (const shm_counter_id *)(bytes + counters_offset),
                           .counter_count = payload_header->counter_count,
                           .is_slow = payload_header->is_slow,
                           .text = {bytes + text_offset, payload_header->text_length},
                           .packets = {bytes + packets_offset, payload_header->packets_length},
                           .found_rows = {bytes + found_rows_offset, length - found_rows_offset}};
    return true;
}

static bool is_dependency_current(const shm_handle *shm, const shm_result_dependency *dependency,
                                  const shm_counter_id *counter_ids)
{
    return (dependency->has_any_write_snapshot &&
            shm_dependency_read_counters(shm, &dependency->any_write_counter_id, 1).weighted_sum ==
                dependency->any_write_weighted_sum) ||
           shm_dependency_read_counters(shm, counter_ids, dependency->counter_count).weighted_sum ==
               dependency->weighted_sum;
}

/*
 * Returns whether the segment and all channels of `shm` are intact. A mapping of a truncated file reads as
 * zeros, which look like counters that were never incremented.
 */
static bool are_files_intact(const shm_handle *shm)
{
    for (size_t i = 0; i < shm->peers.count; i++) {
        if (!shm_channel_is_intact(&shm->peers.peers[i].channel)) {
            return false;
        }
    }
    return shm_segment_is_intact(&shm->segment);
}

bool shm_result_is_current(shm_handle *shm, const shm_result *result, uint32_t database, uint64_t max_age_ms)
{
    const shm_counter_id database_counter_ids[] = {SHM_COUNTER_GLOBAL,
                                                   shm_get_table_counter(SHM_COUNTER_DATABASE, database, 0)};
    shm_snapshot snapshot = result->snapshot;
    if (atomic_load(&shm->segment.header->global_version) > snapshot.tick ||
        (max_age_ms != 0 && shm_clock_get_ms() - snapshot.taken_at_ms + SHM_CLOCK_LAG_MS > max_age_ms) ||
        shm_dependency_read_counters(shm, database_counter_ids, 2).weighted_sum !=
            result->database_weighted_sum) {
        return false;
    }
    const shm_counter_id *counter_ids = result->counter_ids;
    for (uint32_t i = 0; i < result->dependency_count;
         counter_ids += result->dependencies[i++].counter_count) {
        const shm_result_dependency *dependency = &result->dependencies[i];
        if (!is_dependency_current(shm, dependency, counter_ids) ||
            shm_version_read(&shm->segment, SHM_VERSION_EXTERNAL, dependency->table, 0) > snapshot.tick) {
            return false;
        }
    }
    return are_files_intact(shm);
}

bool shm_result_begin(shm_handle *shm, const shm_result_key *key, shm_result *result)
{
    const shm_counter_id database_counter_ids[] = {
        SHM_COUNTER_GLOBAL, shm_get_table_counter(SHM_COUNTER_DATABASE, key->database, 0)};
    shm_counter_snapshot counter_snapshot;
    *result = (shm_result){
        .snapshot = shm_handle_take_snapshot(shm), .session_hash = key->session_hash, .text = key->text};
    bool has_snapshot = shm_dependency_take_snapshot(shm, database_counter_ids, 2, &counter_snapshot);
    result->database_weighted_sum = counter_snapshot.weighted_sum;
    return has_snapshot;
}

bool shm_result_snapshot_dependency(const shm_handle *shm, uint32_t table, const shm_counter_id *counter_ids,
                                    size_t count, shm_result_dependency *dependency, uint64_t *activity)
{
    shm_counter_snapshot any_write_snapshot;
    shm_counter_snapshot counter_snapshot;
    /*
     * In this order, a write that the other counters' snapshot does not include has also changed
     * SHM_COUNTER_ANY_WRITE.
     */
    dependency->table = table;
    dependency->any_write_counter_id = shm_get_table_counter(SHM_COUNTER_ANY_WRITE, table, 0);
    dependency->has_any_write_snapshot =
        shm_dependency_take_snapshot(shm, &dependency->any_write_counter_id, 1, &any_write_snapshot);
    dependency->any_write_weighted_sum = any_write_snapshot.weighted_sum;
    *activity = any_write_snapshot.activity;
    SHM_FAULT_POINT();
    bool has_snapshot = shm_dependency_take_snapshot(shm, counter_ids, count, &counter_snapshot);
    dependency->weighted_sum = counter_snapshot.weighted_sum;
    dependency->counter_count = (uint32_t)count;
    return has_snapshot;
}

bool shm_result_refine_dependency(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count,
                                  shm_result_dependency *dependency, uint64_t activity)
{
    shm_counter_snapshot counter_snapshot;
    /*
     * A write increments SHM_COUNTER_ANY_WRITE first, so a write that these counters include is detected by
     * the read that follows.
     */
    if (!dependency->has_any_write_snapshot ||
        !shm_dependency_take_snapshot(shm, counter_ids, count, &counter_snapshot) ||
        shm_dependency_read_counters(shm, &dependency->any_write_counter_id, 1).activity != activity) {
        return false;
    }
    dependency->weighted_sum = counter_snapshot.weighted_sum;
    dependency->counter_count = (uint32_t)count;
    return true;
}

uint64_t shm_result_hash_snapshot(const shm_handle *shm, const shm_result_key *key, const shm_result *result)
{
    uint64_t hash =
        shm_hash_number(key->entry.name_space,
                        result->database_weighted_sum + atomic_load(&shm->segment.header->global_version));
    for (uint32_t i = 0; i < result->dependency_count; i++) {
        const shm_result_dependency *dependency = &result->dependencies[i];
        hash = shm_hash_number(hash, dependency->weighted_sum + shm_version_read(&shm->segment,
                                                                                 SHM_VERSION_EXTERNAL,
                                                                                 dependency->table, 0));
    }
    return hash;
}

bool shm_result_test_and_set_recent(shm_segment *segment, const shm_result_key *key)
{
    /* A slot holds two tags, so that two statements of one page cannot keep overwriting each other. */
    _Atomic uint32_t *slot =
        &segment->recent_statements[(key->entry.name_space >> 32) % segment->recent_statement_slots];
    uint32_t tag = (uint16_t)key->entry.name_space | 1U;
    uint32_t stored_tags = atomic_load_explicit(slot, memory_order_relaxed);
    if ((stored_tags & UINT16_MAX) == tag || stored_tags >> 16 == tag) {
        return true;
    }
    atomic_store_explicit(slot, stored_tags << 16 | tag, memory_order_relaxed);
    return false;
}

bool shm_result_has_spare_capacity(const shm_segment *segment)
{
    return atomic_load_explicit(&segment->header->slab.used_bytes, memory_order_relaxed) <
           (uint64_t)segment->slab.page_count * SHM_PAGE_SIZE / LOW_USAGE_DIVISOR;
}

static char *append_bytes(char *end, const void *bytes, size_t length)
{
    return length > 0 ? mempcpy(end, bytes, length) : end;
}

bool shm_result_store(shm_handle *shm, const shm_result_key *key, const shm_result *result)
{
    const result_header payload_header = {.session_hash = result->session_hash,
                                          .database_weighted_sum = result->database_weighted_sum,
                                          .dependency_count = result->dependency_count,
                                          .is_slow = result->is_slow,
                                          .counter_count = result->counter_count,
                                          .text_length = (uint32_t)result->text.length,
                                          .packets_length = (uint32_t)result->packets.length};
    size_t dependencies_size = result->dependency_count * sizeof *result->dependencies;
    size_t counters_size = result->counter_count * sizeof *result->counter_ids;
    size_t length = sizeof payload_header + dependencies_size + counters_size + result->text.length +
                    result->packets.length + result->found_rows.length;
    char stack_buffer[STACK_BUFFER_SIZE];
    char *payload = length <= sizeof stack_buffer ? stack_buffer : malloc(length);
    if (payload == NULL) {
        return false;
    }
    char *end = append_bytes(payload, &payload_header, sizeof payload_header);
    end = append_bytes(append_bytes(end, result->dependencies, dependencies_size), result->counter_ids,
                       counters_size);
    end = append_bytes(append_bytes(end, result->text.bytes, result->text.length), result->packets.bytes,
                       result->packets.length);
    append_bytes(end, result->found_rows.bytes, result->found_rows.length);
    SHM_FAULT_POINT();
    bool is_stored = shm_table_store(&shm->segment, &(shm_item){.key = key->entry,
                                                                .snapshot = result->snapshot,
                                                                .payload = payload,
                                                                .length = length,
                                                                .is_result = true});
    if (payload != stack_buffer) {
        free(payload);
    }
    return is_stored;
}
