#include "interceptors/meta/load.h"

#include "common/invariant.h"
#include "interceptors/base/process.h"
#include "interceptors/meta/fetch.h"
#include "interceptors/meta/scope.h"
#include "interceptors/meta/values.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/keep_alive.h"

/* One call's state. */
typedef struct {
    meta_table *table;
    const zend_long *ids;
    runtime_entry **entries;
    bool accepts_php_values; /* `entries` may receive entries with `is_php_value` */
    bool should_cache;       /* false under wp_suspend_cache_addition() */
    connection *conn;        /* NULL if shared memory cannot be used */
    meta_scope scope;
    uint64_t version;        /* of the runtime cache, before anything was read */
    size_t *missing_indexes; /* the index in `ids` of each missing id */
} load_state;

/*
 * In stock WordPress an object without rows uses only the memory of its cache key, so all such objects share
 * one entry for each origin.
 */
_Static_assert(sizeof REQUEST(empty_entries) / sizeof(void *) == RUNTIME_FROM_COMMITTED + 1,
               "one for each origin");

void load_end_request(void)
{
    for (size_t origin = 0; origin <= RUNTIME_FROM_COMMITTED; origin++) {
        if (REQUEST(empty_entries)[origin] != NULL) {
            runtime_entry_release(REQUEST(empty_entries)[origin]);
        }
    }
}

/*
 * Returns a new reference to the entry that the runtime cache stores for the rows of `entry`: a PHP array,
 * the common empty entry, or `entry` itself if it is in shared memory.
 */
static runtime_entry *get_cacheable_entry(runtime_entry *entry)
{
    INVARIANT(entry->origin <= RUNTIME_FROM_COMMITTED);
    if (!entry->is_shared && entry->entity.key_count > 0) {
        runtime_entry *php_entry = runtime_entry_create(0);
        php_entry->is_php_value = true;
        php_entry->origin = entry->origin;
        php_entry->entity.first_id = entry->entity.first_id;
        php_entry->entity.key_count = entry->entity.key_count;
        ZVAL_COPY(&php_entry->meta_array, values_get_meta_array(entry));
        return php_entry;
    }
    if (!entry->is_shared) {
        if (REQUEST(empty_entries)[entry->origin] == NULL) {
            REQUEST(empty_entries)[entry->origin] = entry;
            entry->reference_count++;
        }
        entry = REQUEST(empty_entries)[entry->origin];
    }
    entry->reference_count++;
    return entry;
}

static void deliver_entry(const load_state *state, size_t index, runtime_entry *entry)
{
    zend_long id = state->ids[index];
    runtime_entry *cacheable = get_cacheable_entry(entry);
    if (state->should_cache && runtime_cache_find(state->table, id) == NULL &&
        !runtime_cache_was_dropped_since(state->version, state->table, id)) {
        runtime_cache_store(state->table, id, cacheable);
    }
    if (state->entries != NULL) {
        state->entries[index] = state->accepts_php_values ? cacheable : entry;
        state->entries[index]->reference_count++;
    }
    runtime_entry_release(cacheable);
    runtime_entry_release(entry);
}

/* Returns whether the rows that `$wpdb` has just read cannot include an uncommitted write of this process. */
static bool is_read_committed(const load_state *state)
{
    const connection *conn = wpdb_get_connection();
    return conn != NULL && !conn->is_private && !shm_write_has_changes(&conn->write) &&
           state->version == runtime_cache_get_version();
}

static void store_fetched_entry(void *context, size_t missing_index, runtime_entry *entry, bool is_shareable)
{
    const load_state *state = context;
    size_t index = state->missing_indexes[missing_index];
    zend_long id = state->ids[index];
    shm_entity_open(&entry->entity, entry->bytes, entry->length);
    entry->is_shared =
        is_shareable && id > 0 && meta_scope_store(&state->scope, id, entry->bytes, entry->length);
    entry->origin =
        entry->is_shared || is_read_committed(state) ? RUNTIME_FROM_COMMITTED : RUNTIME_FROM_DATABASE;
    deliver_entry(state, index, entry);
}

static bool fetch_missing_entries(load_state *state, size_t count)
{
    zend_long *ids = safe_emalloc(count, sizeof *ids, 0);
    for (size_t i = 0; i < count; i++) {
        ids[i] = state->ids[state->missing_indexes[i]];
    }
    if (state->conn != NULL) {
        meta_scope_begin_fill(&state->scope, state->conn);
    }
    fetch_request request = {.table = state->table,
                             .ids = ids,
                             .count = count,
                             .conn = state->conn,
                             .post_types =
                                 meta_scope_is_restricted(&state->scope) ? SETTING(post_types) : NULL,
                             .builds_meta_arrays = true,
                             .deliver = store_fetched_entry,
                             .context = state};
    bool is_fetched = fetch_entities(&request);
    efree(ids);
    return is_fetched;
}

static bool load_entries(meta_table *table, const zend_long *ids, size_t count, runtime_entry **entries,
                         bool accepts_php_values)
{
    load_state state = {.table = table,
                        .ids = ids,
                        .entries = entries,
                        .accepts_php_values = accepts_php_values,
                        .should_cache = !lookup_is_cache_addition_suspended()};
    runtime_cache_prepare();
    if (EG(exception) != NULL) {
        return false;
    }
    connection *conn = wpdb_get_connection();
    size_t missing_count = 0;

    state.conn = meta_scope_open(&state.scope, table, conn) && keep_alive_send_if_due(conn) ? conn : NULL;
    if (table->identity.table == 0) {
        table->identity.table = wpdb_hash_table(table->name);
    }
    state.version = runtime_cache_get_version();
    for (size_t index = 0; index < count; index++) {
        runtime_entry *entry =
            state.conn != NULL && ids[index] > 0 ? meta_scope_copy_entry(&state.scope, ids[index]) : NULL;
        if (entry != NULL) {
            entry->origin = RUNTIME_FROM_COMMITTED;
            deliver_entry(&state, index, entry);
            continue;
        }
        if (missing_count == 0) {
            state.missing_indexes = safe_emalloc(count - index, sizeof *state.missing_indexes, 0);
        }
        if (entries != NULL) {
            entries[index] = NULL;
        }
        state.missing_indexes[missing_count++] = index;
    }
    if (missing_count == 0) {
        return true;
    }
    bool is_loaded = fetch_missing_entries(&state, missing_count);
    efree(state.missing_indexes);
    for (size_t index = 0; !is_loaded && entries != NULL && index < count; index++) {
        if (entries[index] != NULL) {
            runtime_entry_release(entries[index]);
        }
    }
    return is_loaded;
}

bool load_entities(meta_table *table, const zend_long *ids, size_t count, runtime_entry **entries)
{
    return load_entries(table, ids, count, entries, false);
}

bool load_meta_arrays(meta_table *table, const zend_long *ids, size_t count, runtime_entry **entries)
{
    return load_entries(table, ids, count, entries, true);
}
