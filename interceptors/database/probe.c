#include "interceptors/database/probe.h"

#include "interceptors/database/lock_wait.h"
#include "interceptors/database/server.h"
#include "interceptors/base/process.h"
#include "shm/channel/heartbeat.h"
#include "shm/invalidation/intent_scan.h"

#include "zend_smart_str.h"

#define ORPHANS_MAX 32

/* HEX('NO_ZERO') */
#define NO_ZERO_HEX "4e4f5f5a45524f"

/* A replica has another server id. UUID_SHORT() is omitted: its leading bits change after 2^24 calls. */
#define SERVER_SQL "CONCAT_WS(',', @@server_id, HEX(@@hostname), @@port, HEX(@@datadir))"

enum {
    SETTINGS,
    CHARSET,
    DEFAULTS,
    IDENTITY,
    THREAD,
    READ_ONLY,
    UNCOMMITTED,
    SERVER,
    NOW,
    NAME,
    CREATED,
    UPDATED,
    UNOPENED,
    LIVE_THREADS,
    COLUMN_COUNT
};

typedef struct {
    connection *conn;
    probe_report *report;
    shm_orphan orphans[ORPHANS_MAX];
    size_t orphan_count;
    uint64_t ended_orphan_bits;             /* one bit for each orphan */
    uint32_t name_hashes[PROBE_TABLES_MAX]; /* of the report's tables, by hash_name() */
} probe_context;

static const char *get_isolation_variable(const connection *conn)
{
    return conn->server.version < (connection_is_mariadb(conn) ? 110100 : 50720) ? "@@tx_isolation"
                                                                                 : "@@transaction_isolation";
}

/*
 * Appends the probe's statement to `sql`. UUID_SHORT() contains the server's id and start time, which
 * distinguish even clones of one container.
 */
static void compose_statement(smart_str *sql, const probe_context *state)
{
    smart_str_appends(
        sql, "SELECT /* shadowmeta */ CONCAT(HEX(@@sql_mode), ',', HEX(@@collation_connection)), "
             "IF(@@character_set_client = @@character_set_results AND "
             "@@character_set_client = @@character_set_connection AND @@max_sort_length >= 1024 AND "
             "@@sql_select_limit = 18446744073709551615 AND "
             "@@sql_mode NOT REGEXP 'ONLY_FULL_GROUP_BY|NO_BACKSLASH_ESCAPES|EMPTY_STRING_IS_NULL|ORACLE', "
             "@@character_set_client, ''), ");
    smart_str_appends(
        sql, "IF(@@GLOBAL.sql_auto_is_null, NULL, HEX(CONCAT_WS(',', @@GLOBAL.time_zone, @@system_time_zone, "
             "@@GLOBAL.lc_time_names, @@GLOBAL.group_concat_max_len, @@GLOBAL.div_precision_increment, "
             "@@GLOBAL.default_week_format, @@GLOBAL.max_sort_length))), ");
    smart_str_appends(sql, "CONCAT_WS(',', " SHM_HEARTBEAT_ORIGIN_SQL ", HEX(@@character_set_results), "
                           "@@sql_select_limit), CONNECTION_ID(), CONCAT(@@read_only) NOT IN ('0', 'OFF'), ");
    smart_str_appends(sql, get_isolation_variable(state->conn));
    smart_str_appends(sql, " = 'READ-UNCOMMITTED', ");
    smart_str_appends(sql, "IF(CONCAT(@@log_bin) IN ('0', 'OFF'), NULL, " SERVER_SQL "), ");
    smart_str_appends(sql, "ROUND(UNIX_TIMESTAMP(NOW(3)) * 1000), TABLE_NAME, "
                           "UNIX_TIMESTAMP(CREATE_TIME), UNIX_TIMESTAMP(UPDATE_TIME), ENGINE IS NULL, 0");
    for (size_t i = 0; i < state->orphan_count; i++) {
        smart_str_append_printf(
            sql, " + (EXISTS (SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = %" PRIu64 ") << %zu)",
            state->orphans[i].thread_id, i);
    }
    smart_str_appends(sql, " FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND "
                           "TABLE_TYPE <> 'VIEW' AND TABLE_NAME IN (");
    for (uint32_t i = 0; i < state->report->table_count; i++) {
        smart_str_append_printf(sql, "%s'%s'", i > 0 ? ", " : "", state->report->tables[i].name);
    }
    smart_str_append_printf(sql, ") LIMIT %d", 4 * PROBE_TABLES_MAX);
}

static uint64_t hash_server(sql_text field)
{
    return field.bytes != NULL ? shm_hash_bytes(0, field.bytes, field.length) | 1 : 0;
}

static bool read_server_hash(void *server_hash, const sql_text *row)
{
    *(uint64_t *)server_hash = hash_server(row[0]);
    return true;
}

uint64_t probe_fetch_server_hash(connection *conn)
{
    static const sql_text sql = {ZEND_STRL("SELECT /* shadowmeta */ " SERVER_SQL " LIMIT 1")};
    uint64_t server_hash = 0;
    return internal_query_select(conn, sql, 1, read_server_hash, &server_hash) ? server_hash : 0;
}

/* Returns a hash of `name` that ignores case. */
static uint32_t hash_name(sql_text name)
{
    return shm_change_hash_table("", 0, name.bytes, name.length);
}

bool probe_matches_table_name(sql_text name, sql_text reported, bool has_matched)
{
    return name.length == reported.length &&
           (memcmp(name.bytes, reported.bytes, name.length) == 0 ||
            (!has_matched && sql_ascii_equals_bytes(name.bytes, reported.bytes, name.length)));
}

static bool read_row(void *context, const sql_text *row)
{
    probe_context *state = context;
    probe_report *report = state->report;
    report->identity = shm_hash_bytes(0, row[IDENTITY].bytes, row[IDENTITY].length);
    report->origin = shm_heartbeat_hash_origin(row[IDENTITY].bytes, row[IDENTITY].length);
    report->server_hash = hash_server(row[SERVER]);
    report->dialect = (probe_dialect){
        .hash = sql_ascii_starts_with(row[CHARSET], "utf8")
                    ? shm_hash_bytes(report->identity, row[SETTINGS].bytes, row[SETTINGS].length) | 1
                    : 0,
        .is_utf8mb4 = sql_ascii_equals(row[CHARSET], "utf8mb4"),
        .accepts_zero_dates = !sql_ascii_contains(row[SETTINGS], NO_ZERO_HEX)};
    report->session_hash =
        row[DEFAULTS].bytes != NULL
            ? shm_hash_bytes(shm_hash_bytes(report->identity, row[SETTINGS].bytes, row[SETTINGS].length),
                             row[DEFAULTS].bytes, row[DEFAULTS].length) |
                  1
            : 0;
    report->now_ms = internal_query_parse_number(row[NOW]);
    report->is_read_only = internal_query_parse_number(row[READ_ONLY]) != 0;
    report->reads_uncommitted = internal_query_parse_number(row[UNCOMMITTED]) != 0;
    /* Behind a proxy, the thread ids that clients know are not the server's. */
    if (internal_query_parse_number(row[THREAD]) == state->conn->session.thread_id) {
        state->ended_orphan_bits = ~internal_query_parse_number(row[LIVE_THREADS]);
    }
    uint32_t name_hash = hash_name(row[NAME]);
    for (uint32_t i = 0; i < report->table_count; i++) {
        if (state->name_hashes[i] != name_hash) {
            continue;
        }
        probe_table *table = &report->tables[i];
        if (probe_matches_table_name((sql_text){table->name, strlen(table->name)}, row[NAME],
                                     table->exists)) {
            table->exists = true;
            table->is_locked = internal_query_parse_number(row[UNOPENED]) != 0;
            if (!table->is_locked) {
                table->created_ms = internal_query_parse_number(row[CREATED]) * 1000;
                table->updated_ms = internal_query_parse_number(row[UPDATED]) * 1000;
            }
        }
    }
    return true;
}

bool probe_run(connection *conn, probe_report *report)
{
    probe_context state = {.conn = conn, .report = report};
    smart_str sql = {0};

    if (!server_fetch_info(conn) || connection_may_lag(conn)) {
        return false;
    }
    state.orphan_count =
        shm_intents_collect_orphans(SHM, conn->session.account_hash, state.orphans, ORPHANS_MAX);
    for (uint32_t i = 0; i < report->table_count; i++) {
        report->tables[i].exists = false;
        report->tables[i].is_locked = false;
        state.name_hashes[i] = hash_name((sql_text){report->tables[i].name, strlen(report->tables[i].name)});
    }
    compose_statement(&sql, &state);
    REQUEST(counts).probe_count++;
    lock_wait_statement statement = {
        {ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)}, LOCK_WAIT_BOUNDED_READ, COLUMN_COUNT, read_row, &state};
    bool is_success = lock_wait_send(conn, &statement, 0) == LOCK_WAIT_DONE;
    smart_str_free(&sql);
    if (!is_success && internal_query_has_server_error(conn) && !lock_wait_has_timed_out(conn)) {
        server_expire_info(conn);
    }
    for (size_t i = 0; is_success && i < state.orphan_count && shm_handle_synchronize(SHM); i++) {
        if (state.ended_orphan_bits >> i & 1) {
            shm_intents_dismiss_orphan(SHM, state.orphans[i]);
        }
    }
    return is_success;
}

/*
 * MySQL serves table statistics from a cache that may be a day old, and no optimizer hint disables it for one
 * statement.
 */
bool probe_run_with_current_statistics(connection *conn, bool (*send)(void *context), void *context)
{
    static const char disable_sql[] =
        "SET /* shadowmeta */ @shadowmeta_expiry = "
        "@@information_schema_stats_expiry, information_schema_stats_expiry = 0";
    static const char restore_sql[] = "SET /* shadowmeta */ information_schema_stats_expiry = "
                                      "@shadowmeta_expiry, @shadowmeta_expiry = NULL";
    if (!server_fetch_info(conn) || connection_may_lag(conn) || !connection_has_data_dictionary(conn)) {
        return send(context);
    }
    if (!internal_query_execute(conn, (sql_text){ZEND_STRL(disable_sql)})) {
        return false;
    }
    bool is_success = shm_handle_synchronize(SHM) && send(context);
    MYSQLND_ERROR_INFO error = *conn->driver->error_info;
    if (!internal_query_execute(conn, (sql_text){ZEND_STRL(restore_sql)})) {
        return false;
    }
    if (error.error_no != 0) {
        SET_CLIENT_ERROR(conn->driver->error_info, error.error_no, error.sqlstate, error.error);
    }
    return is_success;
}

static bool send_probe(void *context)
{
    const probe_context *state = context;
    return probe_run(state->conn, state->report);
}

bool probe_run_with_update_times(connection *conn, probe_report *report)
{
    return probe_run_with_current_statistics(conn, send_probe,
                                             &(probe_context){.conn = conn, .report = report});
}
