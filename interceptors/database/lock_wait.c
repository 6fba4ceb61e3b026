#include "interceptors/database/lock_wait.h"

#include "interceptors/base/process.h"
#include "interceptors/database/server.h"
#include "shm/os/system.h"
#include "sql/lex/ascii.h"
#include "interceptors/base/shared_record.h"

#include "zend_smart_str.h"

/* The servers' error numbers for a statement timeout. */
#define MARIADB_STATEMENT_TIMEOUT 1969
#define MYSQL_QUERY_TIMEOUT 3024

/* The first versions with SET STATEMENT, with timeouts of 0, and with the SET_VAR hint. */
#define MARIADB_SET_STATEMENT 100102
#define MARIADB_NO_WAIT 100300
#define MYSQL_SET_VAR 80003

/*
 * After a retry times out its lease is held until it expires, so that consecutive requests do not each wait a
 * second.
 */
#define RETRY_LEASE_MS 3000
#define LOCKED_RECORD_TTL_MS 10000

static bool can_skip_waiting(const connection *conn)
{
    return connection_is_mariadb(conn) && conn->server.version >= MARIADB_NO_WAIT;
}

bool lock_wait_has_timed_out(const connection *conn)
{
    unsigned error = conn->driver->error_info->error_no;
    return error == SERVER_ERROR_LOCK_WAIT_TIMEOUT || error == MARIADB_STATEMENT_TIMEOUT ||
           error == MYSQL_QUERY_TIMEOUT;
}

/*
 * Writes `statement` to `sql` with `timeout_s` embedded. Returns false if the server has no syntax for that.
 */
static bool compose_statement(smart_str *sql, const connection *conn, const lock_wait_statement *statement,
                              unsigned timeout_s)
{
    sql_text text = statement->sql;
    size_t keyword_length = strlen("SELECT");
    if (connection_is_mariadb(conn)) {
        if (conn->server.version < MARIADB_SET_STATEMENT) {
            return false;
        }
        smart_str_append_printf(sql, "SET STATEMENT lock_wait_timeout = %u", timeout_s);
        if (statement->kind == LOCK_WAIT_WRITE) {
            smart_str_append_printf(sql, ", innodb_lock_wait_timeout = %u", timeout_s);
        } else if (statement->kind == LOCK_WAIT_BOUNDED_READ && timeout_s > 0) {
            smart_str_append_printf(sql, ", max_statement_time = %u", timeout_s);
        }
        smart_str_appends(sql, " FOR ");
        smart_str_appendl(sql, text.bytes, text.length);
        return true;
    }
    if (!sql_ascii_starts_with(text, "SELECT") ||
        (statement->kind == LOCK_WAIT_READ && conn->server.version < MYSQL_SET_VAR)) {
        return false;
    }
    /*
     * No hint limits the wait for a row lock, but that wait dominates the execution time of the SELECTs that
     * lock rows.
     */
    smart_str_append_printf(sql,
                            statement->kind == LOCK_WAIT_READ
                                ? "SELECT /*+ SET_VAR(lock_wait_timeout = %u) */"
                                : "SELECT /*+ MAX_EXECUTION_TIME(%u000) */",
                            timeout_s);
    smart_str_appendl(sql, text.bytes + keyword_length, text.length - keyword_length);
    return true;
}

static bool send_statement(connection *conn, sql_text sql, const lock_wait_statement *statement)
{
    return internal_query_select(conn, sql, statement->column_count, statement->handler, statement->context);
}

/*
 * Sets the session's timeouts, sends `statement` and restores them. `conn` retains the statement's error and
 * warning count.
 */
static bool send_with_session_timeouts(connection *conn, const lock_wait_statement *statement,
                                       unsigned timeout_s)
{
    static const char restore_sql[] = "SET /* shadowmeta */ lock_wait_timeout = @shadowmeta_table_wait, "
                                      "innodb_lock_wait_timeout = @shadowmeta_row_wait, "
                                      "@shadowmeta_table_wait = NULL, @shadowmeta_row_wait = NULL";
    MYSQLND_CONN_DATA *driver = conn->driver;
    char set_sql[256];
    int length = snprintf(set_sql, sizeof set_sql,
                          "SET /* shadowmeta */ @shadowmeta_table_wait = @@lock_wait_timeout, "
                          "@shadowmeta_row_wait = @@innodb_lock_wait_timeout, lock_wait_timeout = %u",
                          timeout_s);
    if (statement->kind == LOCK_WAIT_WRITE) {
        length += snprintf(set_sql + length, sizeof set_sql - (size_t)length,
                           ", innodb_lock_wait_timeout = %u", timeout_s);
    }
    if (!internal_query_execute(conn, (sql_text){set_sql, (size_t)length})) {
        return false;
    }
    bool is_done = send_statement(conn, statement->sql, statement);
    MYSQLND_ERROR_INFO error = *driver->error_info;
    unsigned warning_count = driver->upsert_status->warning_count;
    if (driver->state.state == CONN_READY &&
        internal_query_execute(conn, (sql_text){ZEND_STRL(restore_sql)})) {
        driver->upsert_status->warning_count = warning_count;
        if (error.error_no != 0) {
            SET_CLIENT_ERROR(driver->error_info, error.error_no, error.sqlstate, error.error);
        }
    }
    return is_done;
}

lock_wait_outcome lock_wait_send(connection *conn, const lock_wait_statement *statement, unsigned timeout_s)
{
    smart_str sql = {0};
    if (!server_fetch_info(conn)) {
        return LOCK_WAIT_FAILED;
    }
    timeout_s = timeout_s == 0 && !can_skip_waiting(conn) ? 1 : timeout_s;
    bool is_done = compose_statement(&sql, conn, statement, timeout_s)
                       ? send_statement(conn, (sql_text){ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)}, statement)
                       : send_with_session_timeouts(conn, statement, timeout_s);
    smart_str_free(&sql);
    if (is_done) {
        return LOCK_WAIT_DONE;
    }
    return lock_wait_has_timed_out(conn) ? LOCK_WAIT_TIMED_OUT : LOCK_WAIT_FAILED;
}

static bool is_recorded_locked(shm_key key)
{
    uint64_t expires_at_ms = 0;
    return shm_handle_synchronize(SHM) && shared_record_get(key, &expires_at_ms, sizeof expires_at_ms) &&
           shm_clock_get_ms() < expires_at_ms;
}

static void record_locked(shm_key key, uint64_t expires_at_ms)
{
    if (shm_handle_synchronize(SHM)) {
        shared_record_set_with_snapshot(key, shm_handle_take_snapshot(SHM), &expires_at_ms,
                                        sizeof expires_at_ms);
    }
}

lock_wait_outcome lock_wait_run_with_retry(connection *conn, sql_text table, lock_wait_attempt *attempt,
                                           void *context)
{
    shm_key key = shared_record_make_key(SHARED_RECORD_LOCKED_TABLE, conn->route, 0,
                                         shm_hash_bytes(0, table.bytes, table.length));
    uint64_t lease_id = key.name_space;
    if (!server_fetch_info(conn)) {
        return LOCK_WAIT_FAILED;
    }
    bool must_wait = !can_skip_waiting(conn);
    if (!must_wait || !is_recorded_locked(key)) {
        lock_wait_outcome outcome = attempt(context, 0);
        if (outcome != LOCK_WAIT_TIMED_OUT) {
            return outcome;
        }
        if (must_wait) {
            record_locked(key, shm_clock_get_ms() + LOCKED_RECORD_TTL_MS);
            return outcome;
        }
    }
    if (!shm_handle_synchronize(SHM) || !shm_try_acquire_lease(SHM, lease_id, RETRY_LEASE_MS)) {
        return LOCK_WAIT_TIMED_OUT;
    }
    lock_wait_outcome outcome = attempt(context, 1);
    if (must_wait) {
        record_locked(key, outcome == LOCK_WAIT_TIMED_OUT ? shm_clock_get_ms() + LOCKED_RECORD_TTL_MS : 0);
    }
    if (outcome != LOCK_WAIT_TIMED_OUT && shm_handle_synchronize(SHM)) {
        shm_release_lease(SHM, lease_id);
    }
    return outcome;
}

typedef struct {
    connection *conn;
    lock_wait_statement statement;
} select_context;

/* Tables are locked before the first row is sent, so no handler sees a row twice. */
static lock_wait_outcome attempt_select(void *context, unsigned timeout_s)
{
    const select_context *state = context;
    return lock_wait_send(state->conn, &state->statement, timeout_s);
}

static sql_text find_first_table(sql_text sql)
{
    static const char from[] = " FROM `";
    const char *end = sql.bytes + sql.length;
    const char *match = memmem(sql.bytes, sql.length, from, strlen(from));
    const char *name = match != NULL ? match + strlen(from) : end;
    const char *quote = memchr(name, '`', (size_t)(end - name));
    return (sql_text){name, quote != NULL ? (size_t)(quote - name) : 0};
}

lock_wait_outcome lock_wait_select(connection *conn, sql_text sql, unsigned column_count,
                                   internal_query_row_handler *handler, void *context)
{
    select_context state = {conn, {sql, LOCK_WAIT_READ, column_count, handler, context}};
    return lock_wait_run_with_retry(conn, find_first_table(sql), attempt_select, &state);
}
