#include "follower/catalog.h"

#include "common/bridge/counters.h"
#include "follower/quote.h"
#include "shm/os/hash.h"
#include "sql/lex/ascii.h"
#include "sql/tables/columns.h"
#include "sql/tables/tables.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define WAY_COUNT 8
#define SQL_SIZE (4 * sizeof(follow_quoted_identifier) + (size_t)BINLOG_BATCH_LOOKUPS_MAX * 21)

static sql_text make_text(const char *text)
{
    return (sql_text){text, strlen(text)};
}

/*
 * Returns false for a `collation` in which printable bytes can encode a character that compares equal to a
 * different text.
 */
static bool is_ascii_compatible(const char *collation)
{
    static const char *const incompatible_charsets[] = {"ucs2", "utf16", "utf32", "swe7"};
    for (size_t i = 0; i < sizeof incompatible_charsets / sizeof *incompatible_charsets; i++) {
        if (sql_ascii_starts_with(make_text(collation), incompatible_charsets[i])) {
            return false;
        }
    }
    return true;
}

enum { FIELD, TYPE, COLLATION, NULLABLE, KEY, DEFAULT, EXTRA };

static void handle_column_row(void *context, const char *const *row)
{
    follow_table *table = context;
    binlog_layout *layout = &table->layout;
    sql_text name = make_text(table->name);
    sql_text column = make_text(row[FIELD]);
    const sql_table_description *description = sql_table_get_description(name);
    size_t column_index = layout->column_count++;
    if (column_index < BINLOG_COLUMNS_MAX) {
        layout->name_hashes[column_index] = bridge_hash_text(column);
        layout->is_ascii[column_index] = is_ascii_compatible(row[COLLATION]);
        layout->record_hashes[column_index] = sql_hash_column_name(column);
        layout->is_public_key[column_index] = strcmp(row[KEY], "PRI") == 0 ||
                                              strstr(row[EXTRA], "auto_increment") != NULL ||
                                              (row[KEY][0] != '\0' && sql_is_id_column_name(column));
    }
    /* The log uses one type code for MariaDB 5.3 temporal types with and without fractional seconds. */
    table->has_unknown_widths |= strstr(row[TYPE], ") /* mariadb-5.3") != NULL;
    if (sql_table_is_key_column(description, name, column)) {
        layout->key_column = column_index;
    } else if (description->class_column != NULL && sql_ascii_equals(column, description->class_column)) {
        layout->class_column = column_index;
    }
    if (sql_table_is_object_column(name, column)) {
        layout->object_column = column_index;
        (void)snprintf(table->object_column, sizeof table->object_column, "%s", row[FIELD]);
    } else if (sql_table_is_meta_id_column(name, column)) {
        layout->meta_id_column = column_index;
        (void)snprintf(table->id_column, sizeof table->id_column, "%s", row[FIELD]);
    }
}

/*
 * Returns the slot for table `name`. The cache is set-associative, so that two busy tables do not repeatedly
 * evict each other.
 */
static follow_table *find_cache_slot(follow_catalog *catalog, const char *name)
{
    size_t set = shm_hash_bytes(0, name, strlen(name)) % (FOLLOW_CATALOG_CAPACITY / WAY_COUNT);
    follow_table *ways = &catalog->tables[set * WAY_COUNT];
    follow_table *free_slot = NULL;
    for (follow_table *table = ways; table < ways + WAY_COUNT; table++) {
        if (strcmp(table->name, name) == 0) {
            return table;
        }
        free_slot = table->name[0] == '\0' ? table : free_slot;
    }
    return free_slot != NULL ? free_slot : &ways[catalog->eviction_count++ % WAY_COUNT];
}

static const follow_table *find_table(follow_catalog *catalog, const char *name, uint64_t schema_version)
{
    follow_table *table = find_cache_slot(catalog, name);
    bool is_cached = strcmp(table->name, name) == 0;
    if (is_cached &&
        (table->schema_versions[0] == schema_version || table->schema_versions[1] == schema_version)) {
        return table;
    }
    char sql[SQL_SIZE];
    follow_error error;
    *table = (follow_table){
        .schema_versions = {schema_version, is_cached ? table->schema_versions[0] : schema_version},
        .layout = {.object_column = BINLOG_NO_COLUMN,
                   .meta_id_column = BINLOG_NO_COLUMN,
                   .key_column = BINLOG_NO_COLUMN,
                   .class_column = BINLOG_NO_COLUMN}};
    (void)snprintf(table->name, sizeof table->name, "%s", name);
    (void)snprintf(sql, sizeof sql, "SHOW FULL COLUMNS FROM %s", follow_quote_identifier(name).text);
    if (!follow_client_query(catalog->server->client, sql, handle_column_row, table, &error)) {
        table->name[0] = '\0';
        return NULL;
    }
    return table;
}

bool follow_catalog_get_layout(void *catalog, const char *table, uint64_t schema_version,
                               binlog_layout *layout)
{
    const follow_table *cached_table = find_table(catalog, table, schema_version);
    if (cached_table != NULL) {
        *layout = cached_table->layout;
    }
    return cached_table != NULL && !cached_table->has_unknown_widths;
}

/* The current table's lookups are those from `first_index` on that have the same table name. */
typedef struct {
    binlog_batch *batch;
    size_t first_index;
    bool is_queried[BINLOG_BATCH_LOOKUPS_MAX];
    bool is_resolved[BINLOG_BATCH_LOOKUPS_MAX];
} lookup_state;

static bool is_current_table(const lookup_state *state, size_t index)
{
    return strcmp(state->batch->lookups[index].table, state->batch->lookups[state->first_index].table) == 0;
}

static void handle_lookup_row(void *context, const char *const *row)
{
    lookup_state *state = context;
    uint64_t meta_id = strtoull(row[0], NULL, 10);
    uint64_t object = strtoull(row[1], NULL, 10);
    uint32_t key = row[2][0] != '\0' ? shm_change_hash_key(row[2], strlen(row[2])) : 0;
    for (size_t i = state->first_index; object != 0 && i < state->batch->lookup_count; i++) {
        const binlog_lookup *lookup = &state->batch->lookups[i];
        if (lookup->meta_id == meta_id && is_current_table(state, i)) {
            state->is_resolved[i] = true;
            binlog_batch_add_change(state->batch,
                                    (shm_change){lookup->fallback.table, lookup->may_change_key ? 0 : key,
                                                 shm_change_clamp_object(object)});
        }
    }
}

static void query_lookup_objects(follow_catalog *catalog, uint64_t schema_version, lookup_state *state)
{
    const binlog_batch *batch = state->batch;
    const follow_table *table = find_table(catalog, batch->lookups[state->first_index].table, schema_version);
    char sql[SQL_SIZE];
    follow_error error;
    if (table == NULL || table->object_column[0] == '\0' || table->id_column[0] == '\0') {
        return;
    }
    /* A key that contains a NUL would be truncated, so it is returned as unknown. */
    int length = snprintf(
        sql, sizeof sql,
        "SELECT %s, %s, IF(LOCATE(0x00, CAST(meta_key AS BINARY)), '', meta_key) FROM %s WHERE %s IN ",
        follow_quote_identifier(table->id_column).text, follow_quote_identifier(table->object_column).text,
        follow_quote_identifier(table->name).text, follow_quote_identifier(table->id_column).text);
    for (size_t i = state->first_index; i < batch->lookup_count; i++) {
        if (is_current_table(state, i)) {
            state->is_queried[i] = true;
            length += snprintf(sql + length, sizeof sql - (size_t)length, "%c%" PRIu64,
                               i == state->first_index ? '(' : ',', batch->lookups[i].meta_id);
        }
    }
    (void)snprintf(sql + length, sizeof sql - (size_t)length, ")");
    follow_client_query(catalog->server->client, sql, handle_lookup_row, state, &error);
}

typedef struct {
    const char *database;
    binlog_batch *batch;
} table_list_context;

static void handle_table_row(void *context, const char *const *row)
{
    const table_list_context *state = context;
    if (sql_table_get_role(make_text(row[0])) != SQL_TABLE_OTHER) {
        uint32_t table =
            shm_change_hash_table(state->database, strlen(state->database), row[0], strlen(row[0]));
        binlog_batch_add_change(state->batch, (shm_change){.table = table});
    }
}

/*
 * Replaces `invalidates_all_tables` by one change per table, so that this host's other sites stay cached. The
 * existing changes remain, because their tables may have been dropped.
 */
static void add_all_tables(const follow_server *server, binlog_batch *batch)
{
    table_list_context state = {server->database, batch};
    follow_error error;
    batch->invalidates_all_tables = false;
    if (!follow_client_query(server->client, "SHOW TABLES", handle_table_row, &state, &error) ||
        batch->change_count == 0) {
        batch->invalidates_all_tables = true;
    }
}

void follow_catalog_resolve_batch(follow_catalog *catalog, uint64_t schema_version, binlog_batch *batch)
{
    lookup_state state = {.batch = batch};
    for (; !batch->invalidates_all_tables && state.first_index < batch->lookup_count; state.first_index++) {
        if (!state.is_queried[state.first_index]) {
            query_lookup_objects(catalog, schema_version, &state);
        }
        if (!state.is_resolved[state.first_index]) {
            binlog_batch_add_change(batch, batch->lookups[state.first_index].fallback);
        }
    }
    batch->lookup_count = 0;
    if (batch->invalidates_all_tables) {
        add_all_tables(catalog->server, batch);
    }
}
