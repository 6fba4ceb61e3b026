#include "interceptors/index/database.h"

#include "index/query/audit.h"
#include "index/store/view.h"
#include "interceptors/database/schema/table_schema.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/database/server.h"
#include "interceptors/base/process.h"
#include "interceptors/database/schema/indirect_writes.h"
#include "interceptors/database/table_namespace.h"
#include "interceptors/database/schema/table_definition.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "shm/segment/table.h"

#define TABLES_MAX 16

typedef struct {
    connection *conn;
    table_identity identity;
    index_database database;
    bool has_bailed_out;
    uint64_t select_ns; /* the total latency of the index's SELECTs */
    schema_error error; /* of the last table that may not be read */
} database_access;

/* A cache of the identities of the tables that this request's queries have read. */
typedef struct index_tables {
    size_t added_count;
    struct {
        zend_string *name;
        table_identity identity;
    } items[TABLES_MAX];
} index_tables;

void index_access_end_request(void)
{
    index_tables *tables = REQUEST(index_tables);
    for (size_t i = 0; tables != NULL && i < TABLES_MAX && i < tables->added_count; i++) {
        zend_string_release(tables->items[i].name);
    }
    request_free_member(tables);
    SHM->mapping_hold_count = 0; /* after a fatal error */
}

static const table_identity *find_table(connection *conn, sql_text name)
{
    index_tables *tables = REQUEST_ALLOCATED(index_tables);
    size_t index = 0;
    while (index < TABLES_MAX && index < tables->added_count &&
           !zend_string_equals_cstr(tables->items[index].name, name.bytes, name.length)) {
        index++;
    }
    if (index == TABLES_MAX || index == tables->added_count) {
        zend_string *copy = zend_string_init(name.bytes, name.length, false);
        index = tables->added_count % TABLES_MAX;
        if (tables->added_count++ >= TABLES_MAX) {
            zend_string_release(tables->items[index].name);
        }
        tables->items[index].name = copy;
        tables->items[index].identity = (table_identity){0};
    }
    return namespace_identify_table(conn, tables->items[index].name, &tables->items[index].identity)
               ? &tables->items[index].identity
               : NULL;
}

static bool identify_table(void *context, sql_text name, uint64_t *name_space, uint32_t *change_table)
{
    const database_access *access = context;
    const table_identity *table = find_table(access->conn, name);
    index_table schema;
    if (table == NULL || table->server_hash != access->identity.server_hash ||
        !freshness_covers_table(access->conn, table, table->name_hash) ||
        !table_definition_load(access->conn, name, table->name_space, &schema)) {
        return false;
    }
    *name_space = indirect_writes_get_fill_namespace(access->conn, table, name, &schema.definition);
    *change_table = table->table;
    return *name_space != 0;
}

/*
 * Runs `sql` and passes each row to `handler`. Returns whether all rows arrived. A PHP fatal error is
 * deferred until the index has released its pins and its build lease.
 */
static bool select_rows(void *context, sql_text sql, unsigned columns, index_row_handler *handler, void *rows)
{
    database_access *access = context;
    volatile bool is_complete = false;
    uint64_t start_ns = shm_clock_get_ns();
    zend_try
    {
        is_complete = namespace_can_fill(access->conn, &access->identity) &&
                      server_accepts_statement(access->conn, sql.length) &&
                      lock_wait_select(access->conn, sql, columns, handler, rows) == LOCK_WAIT_DONE;
    }
    zend_catch
    {
        access->has_bailed_out = true;
    }
    zend_end_try();
    access->select_ns += shm_clock_get_ns() - start_ns;
    return is_complete;
}

/* A PHP fatal error is deferred, as in select_rows(). */
static bool renew_proof(void *context, sql_text name)
{
    database_access *access = context;
    volatile bool is_proved = false;
    zend_try
    {
        uint64_t max_age_ms = 0;
        const table_identity *table = find_table(access->conn, name);
        freshness_expire_proof();
        is_proved = table != NULL &&
                    freshness_begin_read(access->conn, table, FRESHNESS_COSTLY_READ, &max_age_ms) &&
                    freshness_covers_table(access->conn, table, table->name_hash);
    }
    zend_catch
    {
        access->has_bailed_out = true;
    }
    zend_end_try();
    return is_proved;
}

typedef struct {
    sql_arena *arena;
    sql_text packets;
} packet_reader;

static bool copy_packets(void *context, const sql_text *row)
{
    packet_reader *reader = context;
    reader->packets = sql_arena_concatenate(reader->arena, row, 1);
    return reader->packets.bytes != NULL;
}

static sql_text describe_columns(void *context, uint64_t statement_key, sql_text sql, sql_arena *arena)
{
    const database_access *access = context;
    const uint64_t parts[] = {access->identity.name_space, access->database.server_hash,
                              access->database.session_hash};
    uint64_t hash = shm_hash_bytes(statement_key, parts, sizeof parts);
    const shm_key key = shm_make_hashed_key(hash, access->identity.table);
    packet_reader reader = {.arena = arena};
    shm_lookup lookup;
    if (shm_table_find(&SHM->segment, key, &lookup)) {
        char *packets = sql_arena_allocate(arena, lookup.header.length);
        if (packets != NULL && shm_table_copy(&SHM->segment, &lookup, packets)) {
            shm_table_record_hit(&SHM->segment, &lookup);
            return (sql_text){packets, lookup.header.length};
        }
    }
    if (!select_rows(context, sql, INTERNAL_QUERY_METADATA_ONLY, copy_packets, &reader) ||
        !shm_handle_synchronize(SHM)) {
        return (sql_text){0};
    }
    shm_table_store(&SHM->segment, &(shm_item){.key = key,
                                               .snapshot = shm_handle_take_snapshot(SHM),
                                               .payload = reader.packets.bytes,
                                               .length = reader.packets.length});
    return reader.packets;
}

bool index_access_load_schema(connection *conn, sql_text name, index_table *schema, schema_error *error)
{
    table_schema table = {.schema = schema};
    const read_scope *scope = read_scope_open(conn, error);
    return scope != NULL && table_schema_load(conn, scope, name, &table, error);
}

/* Runs before any column is pinned or leased, so a fatal error may propagate. */
static const char *load_schema(void *context, sql_text name, index_table *schema)
{
    database_access *access = context;
    const read_scope *scope = read_scope_open(access->conn, &access->error);
    access->database.session_hash = scope != NULL ? scope->session_hash : 0;
    return scope != NULL && index_access_load_schema(access->conn, name, schema, &access->error)
               ? NULL
               : access->error.detail;
}

/* Runs before any column is pinned or leased, so a fatal error may propagate. */
static bool get_definition(void *context, sql_text name, index_table *schema)
{
    const database_access *access = context;
    const table_identity *table = find_table(access->conn, name);
    return table != NULL && table_definition_get(access->conn, name, table->name_space, schema);
}

static void set_declined(index_result *result, index_reason reason, const char *detail)
{
    *result = (index_result){.reason = reason};
    strlcpy(result->detail, detail, sizeof result->detail);
}

/* Fills in `access`. Returns false, with the reason in `result`, if the index cannot be used. */
static bool open_access(database_access *access, index_result *result)
{
    connection *conn = access->conn;
    const zend_string *posts = wpdb_get_string("posts");
    const table_identity *identity = NULL;
    uint64_t max_age_ms = 0;
    if (!SETTING(query_index)) {
        set_declined(result, INDEX_DISABLED, "shadowmeta.query_index is off");
    } else if (!connection_is_cacheable(conn)) {
        set_declined(result, connection_is_in_transaction(conn) ? INDEX_TRANSACTION : INDEX_UNAVAILABLE,
                     "the session may see other rows than are committed");
    } else if (!shm_handle_synchronize(SHM)) {
        set_declined(result, INDEX_UNAVAILABLE, SHM->error.detail);
    } else if (posts == NULL ||
               (identity = find_table(conn, (sql_text){ZSTR_VAL(posts), ZSTR_LEN(posts)})) == NULL) {
        set_declined(result, INDEX_UNAVAILABLE, namespace_describe_failure());
    } else if (!freshness_is_serving_allowed(conn, identity)) {
        set_declined(result, INDEX_UNAVAILABLE, FRESHNESS_FOLLOWER_REQUIRED);
    } else if (!server_fetch_info(conn)) {
        set_declined(result, INDEX_UNAVAILABLE, "the server's version and settings could not be read");
    } else if (identity->dialect.hash == 0) {
        set_declined(result, INDEX_COLLATION,
                     "the connection is not UTF-8, or its sql_mode or limits change what queries mean");
    } else if (!freshness_begin_read(conn, identity, FRESHNESS_COSTLY_READ, &max_age_ms)) {
        set_declined(result, INDEX_UNAVAILABLE, FRESHNESS_UNPROVED);
    } else {
        access->identity = *identity;
        access->database = (index_database){.shm = SHM,
                                            .server_hash = identity->dialect.hash,
                                            .is_mariadb = connection_is_mariadb(conn),
                                            .is_mysql_5 = connection_is_mysql_5(conn),
                                            .is_utf8mb4 = identity->dialect.is_utf8mb4,
                                            .accepts_zero_dates = identity->dialect.accepts_zero_dates,
                                            .max_age_ms = max_age_ms,
                                            .post_types = SETTING(post_types),
                                            .change_table = wpdb_hash_table(ZSTR_EMPTY_ALLOC()),
                                            .name = conn->database,
                                            .context = access,
                                            .identify_table = identify_table,
                                            .renew_proof = renew_proof,
                                            .run_select = select_rows,
                                            .get_readable_definition = load_schema,
                                            .get_definition = get_definition,
                                            .describe_columns = describe_columns};
        return true;
    }
    return false;
}

static void close_access(const database_access *access, index_result *result)
{
    REQUEST(counts).request[COUNT_BUILDS] += result->build_count;
    REQUEST(counts).request[COUNT_BUILD_MICROSECONDS] +=
        result->build_count > 0 ? access->select_ns / 1000 : 0;
    REQUEST(counts).request[COUNT_REFRESHES] += result->refresh_count;
    if (access->has_bailed_out) {
        index_result_destroy(result);
        zend_bailout();
    }
}

void index_access_execute(connection *conn, index_executor *executor, sql_statement *statement,
                          index_build_policy policy, index_result *result)
{
    database_access access = {.conn = conn};
    if (open_access(&access, result)) {
        executor(&access.database, statement, policy, result);
        close_access(&access, result);
    }
}

void index_access_audit(connection *conn, shm_key column, index_result *result)
{
    database_access access = {.conn = conn};
    if (open_access(&access, result)) {
        index_audit_column(&access.database, column, result);
        close_access(&access, result);
    }
}

void index_access_refresh(connection *conn, shm_key column)
{
    database_access access = {.conn = conn};
    index_result result;
    if (open_access(&access, &result)) {
        index_view_refresh_stored(&access.database, column, &result);
        close_access(&access, &result);
    }
    index_result_destroy(&result);
}
