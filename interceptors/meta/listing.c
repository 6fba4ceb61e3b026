#include "interceptors/meta/listing.h"

#include "interceptors/base/process.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/meta/fetch.h"
#include "interceptors/meta/scope.h"
#include "sql/lex/ascii.h"
#include "sql/reads/listing.h"
#include "interceptors/mysqlnd/replay.h"

enum { FIRST_COLUMN, KEY, VALUE, COLUMN_COUNT };

/* One statement's state. */
typedef struct {
    sql_listing listing;
    meta_scope scope;
    runtime_entry **entries; /* one for each of the listing's objects; NULL while it is missing */
    size_t *missing_indexes;
    size_t missing_count;
} listing_state;

typedef struct {
    shm_row row;
    uint64_t object;
} listed_row;

typedef struct {
    listed_row *rows;
    size_t count;
    size_t capacity;
    bool is_sorted;
} row_list;

static void add_row(row_list *list, listed_row new_row)
{
    if (list->count == list->capacity) {
        list->capacity = list->capacity * 2 + 64;
        list->rows = safe_erealloc(list->rows, list->capacity, sizeof new_row, 0);
    }
    list->is_sorted &= list->count == 0 || list->rows[list->count - 1].row.id < new_row.row.id;
    list->rows[list->count++] = new_row;
}

/*
 * Appends the rows of `entity` to `list`. Returns false if `entity` does not store them exactly: for example,
 * it does not distinguish a NULL key from ''.
 */
static bool add_entity_rows(row_list *list, uint64_t object, const shm_entity *entity)
{
    shm_group group = {0};
    shm_row row;
    bool is_exact = !entity->has_null_keys;
    while (is_exact && shm_entity_read_next_group(entity, &group)) {
        while (shm_entity_read_next_row(entity, &group, &row)) {
            is_exact &= fetch_is_exact_row_id(row.id);
            add_row(list, (listed_row){row, object});
        }
    }
    return is_exact;
}

static int compare_rows(const void *left, const void *right)
{
    return ZEND_THREEWAY_COMPARE(((const listed_row *)left)->row.id, ((const listed_row *)right)->row.id);
}

static replay *replay_rows(connection *conn, const sql_listing *listing, const row_list *list)
{
    const replay_column columns[COLUMN_COUNT] = {{listing->first_label, REPLAY_BIGINT},
                                                 {listing->key_label, REPLAY_VARCHAR},
                                                 {listing->value_label, REPLAY_LONGTEXT}};
    replay *rows = replay_begin(conn, columns, COLUMN_COUNT);
    for (size_t i = 0; i < list->count; i++) {
        const shm_row *row = &list->rows[i].row;
        char digits[MAX_LENGTH_OF_LONG + 1];
        const sql_text fields[COLUMN_COUNT] = {
            replay_format_number(digits, listing->selects_object ? list->rows[i].object : row->id),
            {row->key.bytes, row->key.length},
            {row->value.bytes, row->value.length}};
        replay_add_row(rows, fields, COLUMN_COUNT);
    }
    return rows;
}

/* Returns the rows of all entries in the order of their ids, or NULL unless the entities hold them exactly.
 */
static replay *replay_entries(connection *conn, const listing_state *state)
{
    row_list list = {.is_sorted = true};
    bool is_exact = true;
    for (size_t i = 0; i < state->listing.object_count && is_exact; i++) {
        is_exact = add_entity_rows(&list, state->listing.objects[i], &state->entries[i]->entity);
    }
    if (is_exact && !list.is_sorted) {
        qsort(list.rows, list.count, sizeof *list.rows, compare_rows);
    }
    replay *rows = is_exact ? replay_rows(conn, &state->listing, &list) : NULL;
    request_free_member(list.rows);
    return rows;
}

/* Copies the entities that are in shared memory. Returns false if one of them has a NULL key. */
static bool copy_cached_entries(listing_state *state)
{
    for (size_t i = 0; i < state->listing.object_count; i++) {
        state->entries[i] = meta_scope_copy_entry(&state->scope, (zend_long)state->listing.objects[i]);
        if (state->entries[i] == NULL) {
            state->missing_indexes[state->missing_count++] = i;
        } else if (state->entries[i]->entity.has_null_keys) {
            return false;
        }
    }
    return true;
}

static void store_fetched_entry(void *context, size_t missing_index, runtime_entry *entry, bool is_shareable)
{
    listing_state *state = context;
    size_t index = state->missing_indexes[missing_index];
    shm_entity_open(&entry->entity, entry->bytes, entry->length);
    if (is_shareable) {
        meta_scope_store(&state->scope, (zend_long)state->listing.objects[index], entry->bytes,
                         entry->length);
    }
    state->entries[index] = entry;
}

/*
 * Fetches and stores the missing entities. Returns false on failure; `conn` then holds the server's error, if
 * any.
 */
static bool fetch_missing_entries(connection *conn, listing_state *state)
{
    zend_long *ids = safe_emalloc(state->missing_count, sizeof *ids, 0);
    for (size_t i = 0; i < state->missing_count; i++) {
        ids[i] = (zend_long)state->listing.objects[state->missing_indexes[i]];
    }
    meta_scope_begin_fill(&state->scope, conn);
    bool is_fetched = fetch_entities(
        &(fetch_request){.table = state->scope.table,
                         .ids = ids,
                         .count = state->missing_count,
                         .conn = conn,
                         .post_types = meta_scope_is_restricted(&state->scope) ? SETTING(post_types) : NULL,
                         .uses_internal_query = true,
                         .deliver = store_fetched_entry,
                         .context = state});
    efree(ids);
    return is_fetched;
}

static void serve_listing(const tier_request *request, listing_state *state, tier_response *response)
{
    connection *conn = request->conn;
    if (!copy_cached_entries(state)) {
        return;
    }
    if (request->is_dry_run) {
        response->status = TIER_SERVED;
        return;
    }
    response->was_sent = response->loads_meta = state->missing_count > 0;
    if (response->was_sent && !fetch_missing_entries(conn, state)) {
        response->status = conn->driver->error_info->error_no != 0 ? TIER_FAILED : TIER_NOT_APPLICABLE;
        return;
    }
    response->rows = replay_entries(conn, state);
    response->status = response->rows != NULL ? TIER_SERVED : TIER_NOT_APPLICABLE;
}

/* Returns the current blog's table of some meta type, if `listing` names it and its columns; or NULL. */
static meta_table *find_table(const sql_listing *listing)
{
    sql_text column = listing->object_column;
    meta_table *table =
        column.length > strlen("_id")
            ? meta_type_get_table(meta_type_find_by_name(column.bytes, column.length - strlen("_id")))
            : NULL;
    bool is_match = table != NULL &&
                    zend_string_equals_cstr(table->name, listing->table.bytes, listing->table.length) &&
                    zend_string_equals_cstr(table->type->object_column, column.bytes, column.length) &&
                    sql_ascii_equals(listing->id_column, table->type->id_column);
    return is_match ? table : NULL;
}

static bool is_integer_column(const index_table *schema, sql_text name)
{
    const sql_table_column *column = sql_columns_find(&schema->columns, name);
    return column != NULL && column->type == SQL_TYPE_INTEGER;
}

/* Returns whether the table's ids and value have the types under which replay_rows() sends them. */
static bool has_expected_column_types(const listing_state *state, connection *conn)
{
    index_table schema;
    if (!meta_scope_get_definition(&state->scope, conn, &schema)) {
        return false;
    }
    const sql_table_column *value = sql_columns_find(&schema.columns, state->listing.value_label);
    return is_integer_column(&schema, state->listing.id_column) &&
           is_integer_column(&schema, state->listing.object_column) && value != NULL &&
           value->type >= SQL_TYPE_VARCHAR;
}

void listing_tier_handle(const tier_request *request, tier_response *response)
{
    listing_state state;
    meta_table *table =
        sql_listing_parse(request->statement, &state.listing) ? find_table(&state.listing) : NULL;
    if (table == NULL || freshness_requires_proof_per_read() ||
        !meta_scope_open(&state.scope, table, request->conn) ||
        !has_expected_column_types(&state, request->conn)) {
        return;
    }
    size_t count = state.listing.object_count;
    state.entries = (runtime_entry **)ecalloc(count, sizeof(void *));
    state.missing_indexes = safe_emalloc(count, sizeof *state.missing_indexes, 0);
    state.missing_count = 0;
    serve_listing(request, &state, response);
    for (size_t i = 0; i < count; i++) {
        if (state.entries[i] != NULL) {
            runtime_entry_release(state.entries[i]);
        }
    }
    efree(state.missing_indexes);
    efree((void *)state.entries);
}
