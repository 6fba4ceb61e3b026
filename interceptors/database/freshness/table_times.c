#include "interceptors/database/freshness/table_times.h"

#include "interceptors/database/lock_wait.h"
#include "interceptors/database/server.h"
#include "interceptors/database/probe.h"
#include "shm/channel/heartbeat.h"

#include "zend_smart_str.h"

/* MySQL has no NOWAIT for a locked table here, and every request sends this statement. */
#define MYSQL_TIMEOUT_HINT "/*+ MAX_EXECUTION_TIME(200) */ "

/* In the hour that the session's time zone repeats, this resolves an update time to the later instant. */
#define UPDATED_SQL \
    "UNIX_TIMESTAMP(UPDATE_TIME) + 3600 * (FROM_UNIXTIME(UNIX_TIMESTAMP(UPDATE_TIME) + 3600) = UPDATE_TIME)"

/* One extra row has the origin in NAME and the current time in CREATED. */
enum { NAME, CREATED, UPDATED, HAS_ROWS, IS_INNODB, IS_ORIGIN, COLUMN_COUNT };

typedef struct {
    connection *conn;
    sql_text sql;
    table_times_report *report;
    uint64_t origin;
} times_query;

static void compose_statement(smart_str *sql, const connection *conn, const table_times_report *report)
{
    smart_str_append_printf(sql, "SELECT %s", connection_is_mariadb(conn) ? "" : MYSQL_TIMEOUT_HINT);
    smart_str_appends(sql,
                      "/* shadowmeta */ TABLE_NAME, UNIX_TIMESTAMP(CREATE_TIME), " UPDATED_SQL
                      ", TABLE_ROWS > 0, ENGINE = 'InnoDB' AND LOCATE('partitioned', CREATE_OPTIONS) = 0, 0 "
                      "FROM information_schema.TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME IN (");
    for (size_t i = 0; i < report->table_count; i++) {
        smart_str_appends(sql, i > 0 ? ", '" : "'");
        smart_str_appendl(sql, report->tables[i].name.bytes, report->tables[i].name.length);
        smart_str_appendc(sql, '\'');
    }
    smart_str_append_printf(sql,
                            ") UNION ALL SELECT CONVERT(CONCAT_WS(',', " SHM_HEARTBEAT_ORIGIN_SQL
                            ") USING ascii), UNIX_TIMESTAMP(), 0, 0, 0, 1 LIMIT %d",
                            4 * PROBE_TABLES_MAX);
}

static bool read_row(void *context, const sql_text *row)
{
    times_query *query = context;
    table_times_report *report = query->report;
    if (internal_query_parse_number(row[IS_ORIGIN]) != 0) {
        query->origin = shm_heartbeat_hash_origin(row[NAME].bytes, row[NAME].length);
        report->now_s = internal_query_parse_number(row[CREATED]);
        return true;
    }
    for (table_times *table = report->tables; table < report->tables + report->table_count; table++) {
        if (probe_matches_table_name(table->name, row[NAME], table->is_reported)) {
            *table = (table_times){.name = table->name,
                                   .is_reported = row[IS_INNODB].bytes != NULL && row[CREATED].bytes != NULL,
                                   .is_innodb = internal_query_parse_number(row[IS_INNODB]) != 0,
                                   .has_rows = internal_query_parse_number(row[HAS_ROWS]) != 0,
                                   .created_s = internal_query_parse_number(row[CREATED]),
                                   .updated_s = internal_query_parse_number(row[UPDATED])};
        }
    }
    return true;
}

static bool send_statement(void *context)
{
    times_query *query = context;
    lock_wait_statement statement = {query->sql, LOCK_WAIT_BOUNDED_READ, COLUMN_COUNT, read_row, query};
    return connection_is_mariadb(query->conn)
               ? lock_wait_send(query->conn, &statement, 0) == LOCK_WAIT_DONE
               : internal_query_select(query->conn, query->sql, COLUMN_COUNT, read_row, query);
}

bool table_times_fetch(connection *conn, uint64_t origin, table_times_report *report)
{
    smart_str sql = {0};
    compose_statement(&sql, conn, report);
    times_query query = {.conn = conn, .sql = {ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)}, .report = report};
    bool has_response = server_accepts_statement(conn, query.sql.length) &&
                        probe_run_with_current_statistics(conn, send_statement, &query);
    smart_str_free(&sql);
    return has_response && query.origin == origin;
}
