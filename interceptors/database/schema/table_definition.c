#include "interceptors/database/schema/table_definition.h"

#include "interceptors/base/process.h"
#include "interceptors/database/introspection.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/database/probe.h"
#include "interceptors/database/schema/schema_stamp.h"
#include "shm/os/system.h"
#include "interceptors/base/shared_record.h"

#define TTL_MS 60000
#define FAILURE_TTL_MS 2000

/* Stored only up to the column count, which is 0 if there is no usable definition. */
typedef struct {
    schema_stamp stamp;
    uint64_t name_space;
    index_table table;
} definition_record;

typedef struct {
    sql_text name;
    index_table *table;
} parse_context;

static size_t get_stored_size(const index_table *table)
{
    return offsetof(index_table, columns) + sql_columns_get_size(&table->columns);
}

static bool parse_definition(void *context, const sql_text *row)
{
    const parse_context *parsed = context;
    parsed->table->definition = sql_definition_read(parsed->name, row[1]);
    if (parsed->table->definition.kind != SQL_DEFINITION_UNKNOWN) {
        sql_columns_read(parsed->name, row[1], &parsed->table->columns);
    }
    return true;
}

/* Fills in `record` from the server. Returns whether it may be cached. */
static bool fetch_record(connection *conn, sql_text name, definition_record *record)
{
    char sql[PROBE_NAME_MAX + 64];
    int length =
        snprintf(sql, sizeof sql, "SHOW /* shadowmeta */ CREATE TABLE `%.*s`", (int)name.length, name.bytes);
    parse_context context = {name, &record->table};
    lock_wait_statement statement = {{sql, (size_t)length}, LOCK_WAIT_READ, 2, parse_definition, &context};
    uint64_t start_ns = shm_clock_get_ns();

    bool is_stable = schema_stamp_take(conn, name, &record->stamp);
    bool is_read = lock_wait_send(conn, &statement, 0) == LOCK_WAIT_DONE;
    bool is_failure = !is_read && conn->driver->error_info->error_no != 0;
    introspection_charge_definition(start_ns);
    record->stamp.expires_at_ms = shm_clock_get_ms() + (is_failure ? FAILURE_TTL_MS : TTL_MS);
    /* A temporary table that a stored procedure has created is invisible to other sessions. */
    bool is_shared = !is_read || record->table.definition.kind != SQL_DEFINITION_UNKNOWN;
    return is_stable && is_shared && conn->driver->state.state == CONN_READY;
}

/*
 * Returns whether a temporary table of `conn` may hide the table `name`. A temporary table that is named like
 * a table with a role sets `is_private`, and any sets `has_private_results`.
 */
static bool may_be_hidden(const connection *conn, sql_text name)
{
    return conn->is_private || (conn->has_private_results && sql_table_get_role(name) == SQL_TABLE_OTHER);
}

static shm_key make_record_key(const connection *conn, sql_text name)
{
    return shared_record_make_key(SHARED_RECORD_TABLE_DEFINITION, conn->route, 0,
                                  shm_hash_bytes(0, name.bytes, name.length));
}

bool table_definition_get_cached(const connection *conn, sql_text name, index_table *table)
{
    definition_record record;
    if (!shared_record_get(make_record_key(conn, name), &record, sizeof record)) {
        return false;
    }
    memcpy(table, &record.table, get_stored_size(&record.table));
    return table->columns.count > 0;
}

bool table_definition_load(connection *conn, sql_text name, uint64_t name_space, index_table *table)
{
    if (conn->database[0] == '\0' || may_be_hidden(conn, name) || name.length > PROBE_NAME_MAX ||
        !sql_text_is_ascii(name) || memchr(name.bytes, '`', name.length) != NULL) {
        return false;
    }
    shm_key key = make_record_key(conn, name);
    definition_record record;

    if (!shared_record_get(key, &record, sizeof record) || shm_clock_get_ms() >= record.stamp.expires_at_ms ||
        (name_space != 0 && name_space != record.name_space) ||
        !schema_stamp_is_valid(conn, name, &record.stamp)) {
        if (!introspection_is_allowed(INTROSPECTION_DEFINITION)) {
            return false;
        }
        record =
            (definition_record){.name_space = name_space, .table.definition.kind = SQL_DEFINITION_UNKNOWN};
        if (fetch_record(conn, name, &record)) {
            shared_record_set_with_snapshot(key, shm_handle_take_snapshot(SHM), &record,
                                            offsetof(definition_record, table) +
                                                get_stored_size(&record.table));
        }
    }
    memcpy(table, &record.table, get_stored_size(&record.table));
    return true;
}
