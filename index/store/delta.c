#include "index/store/delta.h"

#include "index/store/cursor.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"

/*
 * A column that no change affects still advances its tick once it is this many records behind. Otherwise its
 * next change would find the journal overwritten.
 */
#define JOURNAL_LAG_MAX (SHM_RING_SLOTS / 8)

/* How long to wait for an open write to end. Most are single statements. */
#define WAIT_RETRY_COUNT 20
#define WAIT_US 100

typedef struct {
    index_query *query;
    const index_source *source;
    index_delta *delta;
    bool has_matching_ids; /* changes to the table identify objects by this source's object column */
} delta_search;

static bool affects_source(const index_source *source, shm_change change)
{
    if (change.table != 0 && change.table != source->change_table) {
        return false;
    }
    bool is_affected = change.table == 0 || change.key == 0 || source->key_count == 0;
    for (size_t i = 0; !is_affected && i < source->key_count; i++) {
        is_affected = source->keys[i] == change.key;
    }
    return is_affected;
}

/* Returns false if `change` cannot be attributed to one id. */
static bool add_change(const delta_search *state, shm_change change)
{
    if (change.table == 0 || shm_change_is_table_wide(change) || !state->has_matching_ids) {
        return false;
    }
    if (change.object >= INDEX_ID_END) {
        return state->source->table->role != SQL_TABLE_OBJECTS && !state->source->requires_all_rows;
    }
    index_id_list_append(state->query, &state->delta->objects, change.object);
    return true;
}

static bool handle_intent(void *context, shm_change change)
{
    const delta_search *state = context;
    if (change.table != 0 && change.object == SHM_OBJECT_NEW && state->has_matching_ids) {
        state->delta->has_open_insert = true;
    } else if (affects_source(state->source, change)) {
        state->delta->has_table_wide_intent = !add_change(state, change);
    }
    return !state->delta->has_table_wide_intent;
}

/*
 * Returns the tick of the latest change that could affect `source`, so that writes to one frequently updated
 * meta key do not make the columns of other keys read the journal.
 */
static uint64_t get_latest_version(const shm_segment *segment, const index_source *source)
{
    uint32_t table = source->change_table;
    if (source->key_count == 0) {
        return shm_version_read(segment, SHM_VERSION_ANY, table, 0);
    }
    uint64_t latest = 0;
    for (size_t i = 0; i <= source->key_count; i++) {
        uint32_t key = i < source->key_count ? source->keys[i] : 0;
        uint64_t row_version = shm_version_read(segment, SHM_VERSION_ROWS, table, key);
        uint64_t table_wide_version =
            shm_version_read(segment, key != 0 ? SHM_VERSION_KEY : SHM_VERSION_TABLE, table, key);
        latest = row_version > latest ? row_version : latest;
        latest = table_wide_version > latest ? table_wide_version : latest;
    }
    return latest;
}

static void read_journal(const delta_search *state, const shm_ring *journal, uint64_t tick)
{
    index_delta *delta = state->delta;
    for (uint64_t position = tick; position < delta->snapshot.tick && !delta->is_invalidated; position++) {
        shm_change change;
        delta->scanned_count++;
        if (!shm_ring_read(journal, position, &change)) {
            delta->is_invalidated = true;
        } else if (affects_source(state->source, change)) {
            delta->is_invalidated = !add_change(state, change);
            delta->has_published_changes = true;
        }
    }
}

void index_delta_find(index_query *query, const index_source *source, index_delta *delta)
{
    shm_handle *shm = query->database->shm;
    uint64_t tick = source->snapshot.tick;
    delta_search state = {query, source, delta,
                          sql_table_is_object_column(source->table_name, source->object_column)};
    *delta = (index_delta){0};
    if (source->tracking != INDEX_BY_JOURNAL) {
        index_cursor_find_delta(query, source, delta);
        return;
    }

    /*
     * Write intents first: a writer publishes its change before it releases its intent, so a change that no
     * longer has an intent is in the journal.
     */
    shm_intents_visit_changes(shm, source->change_table, handle_intent, &state);
    index_synchronize_segment(query);
    delta->snapshot = shm_handle_take_snapshot(shm);
    if (delta->objects.count > 0 || delta->has_open_insert ||
        get_latest_version(&shm->segment, source) > tick) {
        read_journal(&state, &shm->segment.header->journal, tick);
    } else if (delta->snapshot.tick - tick > JOURNAL_LAG_MAX) {
        /* The newest records are read, since their versions may not have been advanced yet. */
        read_journal(&state, &shm->segment.header->journal, delta->snapshot.tick - JOURNAL_LAG_MAX);
    }
    index_id_list_sort(&delta->objects);
    delta->is_invalidated |= delta->objects.count > index_delta_get_max_count(source);
}

void index_wait_for_open_write(index_query *query, const index_source *source, int retry_count)
{
    if (retry_count == WAIT_RETRY_COUNT) {
        index_decline(query, INDEX_WRITING, "an open write may change any row of %.*s",
                      INDEX_TEXT_ARGUMENTS(source->table_name));
    }
    shm_sleep_us(WAIT_US);
}
