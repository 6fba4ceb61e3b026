#include "index/store/cursor.h"

#include "index/store/locate.h"
#include "shm/invalidation/dependency.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/invalidation/version.h"

/* How often the server is asked for rows in a refresh, while new writes keep adding to the question. */
#define LOOKUP_ROUNDS_MAX 3

typedef struct {
    uint64_t counter_hash;
    uint64_t list_count;
    struct list_head {
        uint64_t channel_identity;
        uint64_t record_id;
    } lists[]; /* of the channels in which the table's list is not empty */
} write_cursor;

static sql_text get_cursor_bytes(const write_cursor *cursor)
{
    return (sql_text){(const char *)cursor, sizeof *cursor + cursor->list_count * sizeof *cursor->lists};
}

/* Returns the current cursor of `source`, and sets `is_idle` to whether it may be stored. */
static const write_cursor *read_cursor(index_query *query, const index_source *source, bool *is_idle)
{
    const shm_handle *shm = query->database->shm;
    bool has_row_log = source->tracking == INDEX_BY_ROW_LOG;
    write_cursor *cursor =
        index_allocate(query, 1, sizeof *cursor + shm->peers.count * sizeof *cursor->lists);
    for (size_t peer = 0; has_row_log && peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        uint64_t record_id = shm_row_log_get_head(&channel->file->row_log, source->change_table);
        cursor->lists[cursor->list_count] = (struct list_head){channel->identity, record_id};
        cursor->list_count += record_id != 0;
    }
    const shm_counter_id counter_ids[] = {
        SHM_COUNTER_GLOBAL, shm_get_table_counter(SHM_COUNTER_DATABASE, query->database->change_table, 0),
        shm_get_table_counter(SHM_COUNTER_ANY_WRITE, source->change_table, 0)};
    shm_counter_snapshot snapshot;
    *is_idle = shm_dependency_take_snapshot(shm, counter_ids, has_row_log ? 2 : 3, &snapshot) &&
               !shm_intents_covers_counters(shm, &counter_ids[2], 1);
    cursor->counter_hash = snapshot.weighted_sum;
    return cursor;
}

/* Lets this user's writers publish the values of the key columns of `source`. */
static void declare_keys(index_query *query, const index_source *source)
{
    shm_handle *shm = query->database->shm;
    if (source->tracking != INDEX_BY_ROW_LOG || !shm_handle_prepare_to_publish(shm)) {
        return;
    }
    for (size_t i = 0; i < source->table_keys.count; i++) {
        shm_row_log_declare_key(&shm->own_channel.channel.file->row_log, source->change_table,
                                source->table_keys.columns[i].name_hash);
    }
    index_synchronize_segment(query);
}

sql_text index_cursor_take(index_query *query, const index_source *source)
{
    if (source->tracking == INDEX_BY_JOURNAL) {
        return (sql_text){0};
    }
    declare_keys(query, source);
    for (int retry = 0;; retry++) {
        bool is_idle = false;
        const write_cursor *cursor = read_cursor(query, source, &is_idle);
        if (is_idle) {
            return get_cursor_bytes(cursor);
        }
        index_wait_for_open_write(query, source, retry);
    }
}

static uint64_t find_record_id(const write_cursor *cursor, uint64_t channel_identity)
{
    for (size_t i = 0; i < cursor->list_count; i++) {
        if (cursor->lists[i].channel_identity == channel_identity) {
            return cursor->lists[i].record_id;
        }
    }
    return 0;
}

/* Adds the records from `stored` to `current` to `changes`. Returns false if some are lost. */
static bool read_records(const shm_handle *shm, const write_cursor *stored, const write_cursor *current,
                         index_row_changes *changes)
{
    size_t found_count = 0;
    for (size_t peer = 0; peer < shm->peers.count; peer++) {
        const shm_channel *channel = &shm->peers.peers[peer].channel;
        uint64_t old_head = find_record_id(stored, channel->identity);
        found_count += old_head != 0;
        if (!shm_row_log_visit(&channel->file->row_log, changes->source->change_table, old_head,
                               find_record_id(current, channel->identity), index_row_changes_add_record,
                               changes)) {
            return false;
        }
    }
    return found_count == stored->list_count;
}

/*
 * Sets the flags and the cursor of `delta`, and `changes`, from the writes to `source` after `stored`.
 * Returns whether `changes` has to be resolved to objects.
 */
static bool read_changes(index_query *query, const index_source *source, const write_cursor *stored,
                         index_delta *delta, index_row_changes *changes)
{
    shm_handle *shm = query->database->shm;
    bool is_idle = false;
    index_synchronize_segment(query);
    delta->snapshot = shm_handle_take_snapshot(shm);
    const write_cursor *current = read_cursor(query, source, &is_idle);
    delta->is_invalidated = current->counter_hash != stored->counter_hash ||
                            shm_version_read(&shm->segment, SHM_VERSION_EXTERNAL, source->change_table, 0) >
                                source->snapshot.tick;
    if (delta->is_invalidated || index_is_same_text(get_cursor_bytes(current), get_cursor_bytes(stored))) {
        return false;
    }
    delta->has_published_changes = true;
    delta->has_open_write = !is_idle;
    delta->cursor = get_cursor_bytes(is_idle ? current : stored);
    index_row_changes_init(changes, query, source);
    delta->is_invalidated = !read_records(shm, stored, current, changes);
    return !delta->is_invalidated;
}

/*
 * Adds to `delta` the objects of the rows that `changes` describes by their current values. A write that is
 * concurrent with that lookup can hide a row from it, but then has a record that locates the row. So
 * `changes` is read again afterwards, under a new proof of freshness. Returns false if the objects cannot be
 * listed.
 */
static bool look_up_objects(index_query *query, const index_source *source, const write_cursor *stored,
                            index_delta *delta, index_row_changes *changes)
{
    const index_database *database = query->database;
    uint64_t answered_hash = 0;
    index_delta before_lookup = {0};
    for (int round = 0;
         changes->is_complete && changes->lookup_hash != 0 && changes->lookup_hash != answered_hash;
         round++) {
        if (round == LOOKUP_ROUNDS_MAX) {
            index_decline(query, INDEX_WRITING, "%.*s changed during each of %d refreshes",
                          INDEX_TEXT_ARGUMENTS(source->table_name), LOOKUP_ROUNDS_MAX);
        }
        answered_hash = changes->lookup_hash;
        if (!index_locate_in_table(changes, delta)) {
            return false;
        }
        if (!database->renew_proof(database->context, source->table_name)) {
            index_decline(query, INDEX_UNAVAILABLE, "%.*s cannot be cached now",
                          INDEX_TEXT_ARGUMENTS(source->table_name));
        }
        before_lookup = *delta;
        if (!read_changes(query, source, stored, delta, changes)) {
            return false;
        }
    }
    /* A write that committed after the lookup began has to be looked up again by the next refresh. */
    if (changes->is_complete && answered_hash != 0) {
        delta->cursor = before_lookup.cursor;
        delta->has_open_write = before_lookup.has_open_write;
    }
    return changes->is_complete;
}

void index_cursor_find_delta(index_query *query, const index_source *source, index_delta *delta)
{
    const index_column *latest =
        &source->parts[source->parts[INDEX_PATCH].image != NULL ? INDEX_PATCH : INDEX_BASE];
    const write_cursor *stored = (const write_cursor *)latest->cursor.bytes;
    index_row_changes changes;
    if (!read_changes(query, source, stored, delta, &changes)) {
        return;
    }
    if (look_up_objects(query, source, stored, delta, &changes) && index_locate_in_column(&changes, delta)) {
        return;
    }
    /* The response to a running statement may yet identify its rows, or show that it changed none. */
    delta->has_table_wide_intent =
        !delta->is_invalidated && delta->has_open_write && changes.has_pending_outcome;
    delta->is_invalidated = true;
}
