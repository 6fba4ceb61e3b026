#include "shm/invalidation/write.h"

#include "shm/os/fault.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/os/system.h"
#include "common/invariant.h"

#include <stdlib.h>

/* A duplicate that is more than this many changes back is published twice, which is harmless. */
#define DEDUPLICATION_WINDOW 16

#define INITIAL_COUNTER_CAPACITY 64

static void merge_into_tables(shm_write *write)
{
    size_t table_count = 0;
    for (size_t i = 0; i < write->count && !write->covers_all_tables; i++) {
        size_t table_index = 0;
        while (table_index < table_count && write->changes[table_index].table != write->changes[i].table) {
            table_index++;
        }
        write->changes[table_index] = (shm_change){.table = write->changes[i].table};
        table_count += table_index == table_count;
        write->covers_all_tables = table_count > DEDUPLICATION_WINDOW / 2;
    }
    write->count = table_count;
    write->published_count = 0;
}

void shm_write_add_change(shm_write *write, shm_change change)
{
    write->tentative_count = 0;
    if (write->count == SHM_WRITE_CHANGES_MAX) {
        merge_into_tables(write);
    }
    write->covers_all_tables |= change.table == 0;
    change.object = change.object < SHM_OBJECT_ALL ? change.object : SHM_OBJECT_ALL;
    for (size_t distance = 1; distance <= DEDUPLICATION_WINDOW && distance <= write->count; distance++) {
        if (change.object != SHM_OBJECT_NEW &&
            shm_change_covers(write->changes[write->count - distance], change)) {
            return;
        }
    }
    if (!write->covers_all_tables && write->count == write->capacity) {
        size_t capacity = write->capacity != 0 ? write->capacity * 2 : 16;
        shm_change *changes = realloc(write->changes, capacity * sizeof *changes);
        write->covers_all_tables = changes == NULL;
        write->changes = changes != NULL ? changes : write->changes;
        write->capacity = changes != NULL ? capacity : write->capacity;
    }
    if (!write->covers_all_tables) {
        write->changes[write->count++] = change;
    }
}

void shm_write_add_tentative(shm_write *write, shm_change change)
{
    size_t count = write->count;
    size_t tentative_count = write->tentative_count;
    shm_write_add_change(write, change);
    write->tentative_count = count < SHM_WRITE_CHANGES_MAX ? tentative_count + write->count - count : 0;
}

void shm_write_resolve_tentative(shm_write *write, bool has_changed_rows)
{
    INVARIANT(write->tentative_count <= write->count);
    write->count -= has_changed_rows ? 0 : write->tentative_count;
    write->published_count = write->published_count < write->count ? write->published_count : write->count;
    write->tentative_count = 0;
}

void shm_write_set_insert_id(shm_write *write, uint64_t object)
{
    if (write->count > 0 && write->changes[write->count - 1].object == SHM_OBJECT_NEW) {
        write->changes[write->count - 1].object = shm_change_clamp_object(object);
        write->published_count =
            write->published_count < write->count ? write->published_count : write->count - 1;
    }
}

static void add_counter(void *context, shm_counter_id counter_id)
{
    shm_write_counters *counters = context;
    if (counters->unsent_count == counters->capacity) {
        size_t capacity = counters->capacity != 0 ? counters->capacity * 2 : INITIAL_COUNTER_CAPACITY;
        shm_counter_id *counter_ids = realloc(counters->counter_ids, capacity * sizeof *counter_ids);
        if (counter_ids == NULL) {
            counters->has_unsent_global = true;
            return;
        }
        counters->counter_ids = counter_ids;
        counters->capacity = capacity;
    }
    counters->counter_ids[counters->unsent_count++] = counter_id;
}

static void add_table(shm_write_counters *counters, uint32_t table)
{
    for (size_t i = 0; i < counters->table_count && i < SHM_WRITE_TABLES_MAX; i++) {
        if (counters->tables[i] == table) {
            return;
        }
    }
    if (counters->table_count < SHM_WRITE_TABLES_MAX) {
        counters->tables[counters->table_count] = table;
    }
    counters->table_count++;
}

void shm_write_add_rows(shm_write *write, const shm_row_write *rows)
{
    shm_write_counters *counters = &write->counters;
    const shm_row_write table_wide_write = {.table = rows->table,
                                            .changes_definition = rows->changes_definition};
    counters->withdrawable_count = 0;
    add_table(counters, rows->table);
    shm_enumerate_counters(counters->unsent_count < SHM_WRITE_COUNTERS_MAX ? rows : &table_wide_write,
                           add_counter, counters);
}

static void discard_published_records(shm_write *write)
{
    write->row_records.size = write->are_records_published ? 0 : write->row_records.size;
    write->are_records_published = false;
}

void shm_write_add_row_record(shm_write *write, uint32_t table, const void *payload, size_t length)
{
    discard_published_records(write);
    if (!shm_row_batch_add_record(&write->row_records, table, payload, length,
                                  (shm_row_outcome){.kind = SHM_OUTCOME_PENDING})) {
        shm_write_add_all_rows(write);
    }
}

void shm_write_set_outcome(shm_handle *shm, shm_write *write, shm_row_outcome outcome)
{
    /* Without the intent, the records may be in a channel that has been replaced. */
    if (write->are_records_published && shm_intents_get_own(shm, write->intent) != NULL) {
        shm_row_batch_set_outcome(&write->row_records, &shm->own_channel.channel.file->row_log, outcome);
    }
    discard_published_records(write);
}

void shm_write_add_all_rows(shm_write *write)
{
    write->counters.has_unsent_global = true;
    write->counters.table_count = SHM_WRITE_TABLES_MAX + 1;
}

void shm_write_withdraw_rows(shm_handle *shm, shm_write *write)
{
    shm_write_counters *counters = &write->counters;
    /*
     * Withdraw only while the intent is held: otherwise a result stored meanwhile would count the increment
     * as a write.
     */
    if (counters->withdrawable_count > 0 && shm_intents_get_own(shm, write->intent) != NULL) {
        for (size_t i = 0; i < counters->withdrawable_count; i++) {
            atomic_fetch_add(&shm->own_channel.channel.file->counters.values[counters->counter_ids[i]],
                             SHM_COUNTER_WITHDRAWAL);
            SHM_FAULT_POINT();
        }
        counters->table_count = counters->sent_table_count = counters->previous_table_count;
    }
    counters->withdrawable_count = 0;
}

/*
 * Appends the changes of `write`, from index `first`, to the ring of `shm`. An object without an id cannot be
 * cached, so SHM_OBJECT_NEW is published only if it never received one.
 */
static void append_changes(shm_handle *shm, const shm_write *write, size_t first, bool is_final)
{
    if (write->covers_all_tables) {
        shm_handle_append_change(shm, (shm_change){0});
        return;
    }
    for (size_t i = first; i < write->count - (is_final ? 0 : write->tentative_count); i++) {
        if (write->changes[i].object != SHM_OBJECT_NEW || is_final) {
            shm_handle_append_change(shm, write->changes[i]);
        }
    }
}

/*
 * Adds `counter_id` to `intent`, which is NULL if the intent table is full, and then increments the counter.
 */
static void register_and_increment(shm_handle *shm, shm_intent *intent, shm_counter_id counter_id)
{
    if (intent != NULL) {
        shm_intent_add_counter(intent, counter_id);
    }
    SHM_FAULT_POINT();
    shm_handle_increment_counter(shm, counter_id);
}

/* Returns the intent of `write`, acquiring one if necessary, or NULL if the intent table is full. */
static shm_intent *acquire_intent(shm_handle *shm, shm_write *write, shm_session session)
{
    shm_intent *intent = shm_intents_get_own(shm, write->intent);
    if (intent != NULL) {
        return intent;
    }
    write->published_count = 0;
    /*
     * Only the previous intent, which was lost with a replaced channel, covered the counters of earlier
     * statements.
     */
    if (write->counters.has_sent) {
        shm_write_add_all_rows(write);
    }
    return shm_intents_acquire_own(shm, session, &write->intent);
}

static void publish_statement(shm_handle *shm, shm_write *write, shm_session session)
{
    INVARIANT(write->published_count <= write->count && write->count <= SHM_WRITE_CHANGES_MAX);
    shm_intent *intent = acquire_intent(shm, write, session);
    if (intent != NULL) {
        if (write->covers_all_tables) {
            shm_intent_extend(intent, (shm_change){0});
        }
        for (size_t i = write->published_count; i < write->count; i++) {
            shm_intent_extend(intent, write->changes[i]);
        }
        atomic_store(&intent->running_since_s, time(NULL));
    }
    if (write->counters.has_unsent_global) {
        register_and_increment(shm, intent, SHM_COUNTER_GLOBAL);
    }
    for (size_t i = 0; i < write->counters.unsent_count; i++) {
        register_and_increment(shm, intent, write->counters.counter_ids[i]);
    }
    shm_row_batch_publish(&write->row_records, 0, &shm->own_channel.channel.file->row_log);
    SHM_FAULT_POINT();
    append_changes(shm, write, write->published_count, false);
    write->published_count = write->count;
    SHM_FAULT_POINT();
}

void shm_write_publish_statement(shm_handle *shm, shm_write *write, shm_session session)
{
    discard_published_records(write);
    /*
     * Damage may be detected only during use. The write intent is then lost with the channel, and is acquired
     * again.
     */
    for (int attempt = 0; attempt < 2 && shm_handle_prepare_to_publish(shm); attempt++) {
        publish_statement(shm, write, session);
        if (shm_channel_is_intact(&shm->own_channel.channel)) {
            break;
        }
    }
    write->are_records_published = true;
    shm_write_counters *counters = &write->counters;
    counters->has_sent |= shm_write_has_unsent_rows(write);
    counters->withdrawable_count = counters->has_unsent_global ? 0 : counters->unsent_count;
    counters->unsent_count = 0;
    counters->has_unsent_global = false;
    counters->previous_table_count = counters->sent_table_count;
    counters->sent_table_count = counters->table_count;
}

void shm_write_mark_idle(shm_handle *shm, shm_write *write)
{
    shm_intent *intent = shm_intents_get_own(shm, write->intent);
    if (intent != NULL) {
        atomic_store(&intent->running_since_s, 0);
    }
}

/* Closes `write`, and keeps its buffers for the next one. */
static void reset_write(shm_write *write)
{
    *write = (shm_write){
        .changes = write->changes,
        .capacity = write->capacity,
        .row_records = {.bytes = write->row_records.bytes, .capacity = write->row_records.capacity},
        .counters = {.counter_ids = write->counters.counter_ids, .capacity = write->counters.capacity}};
}

static void record_write_time(shm_counters *shared, const shm_write_counters *counters)
{
    uint64_t now = shm_clock_get_ms();
    if (counters->table_count > SHM_WRITE_TABLES_MAX) {
        shm_atomic_store_max(&shared->all_written_at_ms, now);
        return;
    }
    for (size_t i = 0; i < counters->table_count; i++) {
        shm_atomic_store_max(&shared->written_at_ms[shm_counters_get_time_slot(counters->tables[i], 0)], now);
        shm_atomic_store_max(&shared->written_at_ms[shm_counters_get_time_slot(counters->tables[i], 1)], now);
    }
}

/*
 * Synchronizes `shm` if it has a segment. Without a reader, the segment's progress record would fall a full
 * ring behind, which would invalidate every entry.
 */
static void synchronize_if_attached(shm_handle *shm)
{
    if (shm->segment.header != NULL) {
        shm_handle_synchronize(shm);
    }
}

void shm_write_end(shm_handle *shm, shm_write *write)
{
    bool has_changes = shm_write_has_changes(write);
    SHM_FAULT_POINT();
    if (shm_handle_prepare_to_publish(shm)) {
        shm_channel_file *file = shm->own_channel.channel.file;
        append_changes(shm, write, 0, true);
        record_write_time(&file->counters, &write->counters);
        SHM_FAULT_POINT();
        if (shm_intents_get_own(shm, write->intent) != NULL) {
            shm_intent_release(&file->intents, write->intent.slot);
        } else if (write->counters.has_sent) {
            /* Results may have been stored, since no intent prevented it. */
            shm_handle_increment_counter(shm, SHM_COUNTER_GLOBAL);
        }
    }
    reset_write(write);
    if (has_changes) {
        synchronize_if_attached(shm);
    }
}

void shm_write_abandon(shm_handle *shm, shm_write *write)
{
    shm_intents_abandon_own(shm, write->intent);
    reset_write(write);
}

void shm_write_destroy(shm_write *write)
{
    free(write->changes);
    shm_row_batch_destroy(&write->row_records);
    free(write->counters.counter_ids);
    *write = (shm_write){0};
}

void shm_publish_invalidation(shm_handle *shm, shm_change change)
{
    if (shm_handle_prepare_to_publish(shm)) {
        shm_handle_append_change(shm, change);
    }
    synchronize_if_attached(shm);
}

static void increment_counter(void *shm, shm_counter_id counter_id)
{
    shm_handle_increment_counter(shm, counter_id);
}

void shm_publish_row_write(shm_handle *shm, const shm_row_write *rows)
{
    if (shm_handle_prepare_to_publish(shm)) {
        shm_enumerate_counters(rows, increment_counter, shm);
        shm_row_log_append(&shm->own_channel.channel.file->row_log, rows->table, "", 0,
                           (shm_row_outcome){.kind = SHM_OUTCOME_UNKNOWN});
    }
}

void shm_publish_counters(shm_handle *shm, const shm_counter_id *counter_ids, size_t count)
{
    bool is_prepared = count > 0 && shm_handle_prepare_to_publish(shm);
    for (size_t i = 0; is_prepared && i < count; i++) {
        shm_handle_increment_counter(shm, counter_ids[i]);
    }
}
