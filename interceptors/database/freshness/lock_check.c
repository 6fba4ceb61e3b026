#include "interceptors/database/freshness/lock_check.h"

#include "common/guard.h"
#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/mysqlnd/server_error.h"
#include "interceptors/wordpress/post_response.h"
#include "shm/os/system.h"

#include "ext/mysqlnd/mysqlnd_connection.h"
#include "zend_smart_str.h"

#define STATEMENT_START "LOCK /* shadowmeta */ TABLES shadowmeta_no_such_table "

#define BATCH_TABLES_MAX 256

/* On MariaDB a table is also busy for as long as any SELECT reads it. */
#define BUSY_RETRIES 3

#define REQUEST_BUDGET_NS UINT64_C(4000000)

/* After a refusal, or a wait for a lock of LONG_WAIT_MS or more. */
#define BACKOFF_MS 5000
#define LONG_WAIT_MS 900

/* An unfinished pass. It is stored with the remaining names after it, each followed by a zero byte. */
typedef struct {
    uint64_t started_at_ns;
    uint64_t horizon_s;
    size_t batch_size;
} pass_header;

typedef struct {
    pass_header header;
    smart_str names;
    size_t next_offset; /* the offset in `names` of the first table that has not passed */
} lock_pass;

lock_check_result lock_check_get_result(const connection *conn, uint64_t origin)
{
    lock_check_result result;
    shared_record_get_or_zero(
        shared_record_make_key(SHARED_RECORD_LOCK_CHECK, conn->session.account_hash, origin, 0), &result,
        sizeof result);
    return result;
}

/* Sends `sql`, a LOCK TABLES that cannot succeed. */
static lock_check_outcome try_lock(connection *conn, sql_text sql)
{
    bool is_locked = connection_is_mariadb(conn)
                         ? internal_query_execute(conn, sql)
                         : lock_wait_send(conn, &(lock_wait_statement){.sql = sql}, 1) == LOCK_WAIT_DONE;
    unsigned error = conn->driver->error_info->error_no;
    if (is_locked) {
        internal_query_execute(conn,
                               /* a table with that name exists */
                               (sql_text){ZEND_STRL("UNLOCK /* shadowmeta */ TABLES")});
    }
    conn->locks_tables = false;
    if (conn->driver->state.state != CONN_READY) {
        return LOCK_CHECK_BLOCKED;
    }
    SET_EMPTY_ERROR(conn->driver->error_info);
    if (is_locked || error == SERVER_ERROR_NO_SUCH_TABLE || !GUARD_IS_ACTIVE("lock_check")) {
        return LOCK_CHECK_UNLOCKED;
    }
    if (error == SERVER_ERROR_READ_ONLY_TRANSACTION) {
        return LOCK_CHECK_READ_ONLY_SESSION;
    }
    return error == SERVER_ERROR_LOCK_WAIT_TIMEOUT || error == SERVER_ERROR_DEADLOCK ? LOCK_CHECK_BLOCKED
                                                                                     : LOCK_CHECK_REFUSED;
}

/* Tries to lock the next tables of `pass`, and advances past them if they are unlocked. */
static lock_check_outcome check_batch(connection *conn, lock_pass *pass)
{
    /*
     * MariaDB's READ lock does not conflict with open transactions. MySQL's WRITE lock would block the
     * sessions queued behind it.
     */
    const char *mode = connection_is_mariadb(conn) ? "WRITE" : "READ";
    size_t end = pass->next_offset;
    size_t table_count = 0;
    smart_str sql = {0};
    smart_str_append_printf(&sql, STATEMENT_START "%s", mode);
    for (; table_count < pass->header.batch_size && end < smart_str_get_len(&pass->names); table_count++) {
        const char *name = ZSTR_VAL(pass->names.s) + end;
        smart_str_append_printf(&sql, ", `%s` %s", name, mode);
        end += strlen(name) + 1;
    }
    smart_str_appends(&sql, connection_is_mariadb(conn) ? " NOWAIT" : "");
    lock_check_outcome outcome = try_lock(conn, (sql_text){ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)});
    smart_str_free(&sql);
    if (outcome == LOCK_CHECK_UNLOCKED) {
        pass->next_offset = end;
        table_count = connection_is_mariadb(conn) ? MIN(4 * table_count, BATCH_TABLES_MAX) : 1;
    } else {
        table_count = (table_count + 1) / 2;
    }
    pass->header.batch_size = table_count;
    return outcome;
}

static lock_check_outcome advance_pass(connection *conn, lock_pass *pass, uint64_t deadline_ns)
{
    int retries = connection_is_mariadb(conn) ? BUSY_RETRIES : 0;
    lock_check_outcome outcome = LOCK_CHECK_UNLOCKED;
    for (bool should_continue = true;
         should_continue && pass->next_offset < smart_str_get_len(&pass->names);) {
        bool is_single = pass->header.batch_size == 1;
        outcome = check_batch(conn, pass);
        should_continue = shm_clock_get_ns() < deadline_ns &&
                          (outcome == LOCK_CHECK_UNLOCKED ||
                           (outcome == LOCK_CHECK_BLOCKED && (!is_single || retries-- > 0)));
    }
    return outcome;
}

/*
 * Appends the table name in `row` to the lock_pass `context`. A table whose name would need escaping is never
 * cached.
 */
static bool add_table(void *context, const sql_text *row)
{
    lock_pass *pass = context;
    pass->header.horizon_s = internal_query_parse_number(row[1]);
    if (memchr(row[0].bytes, '`', row[0].length) == NULL) {
        smart_str_appendl(&pass->names, row[0].bytes, row[0].length);
        smart_str_appendc(&pass->names, '\0');
    }
    return true;
}

static bool reject_row(void *context, const sql_text *row)
{
    (void)context;
    (void)row;
    return false;
}

/*
 * Returns whether another session may have been running a statement other than SELECT for a second or more. A
 * counted statement may wait for something else before it locks one of these tables, and MySQL's ALTER does
 * not block a READ lock. The process list shows such statements, though only those of this account.
 */
static bool has_old_statement(connection *conn)
{
    static const sql_text sql = {
        ZEND_STRL("SELECT /* shadowmeta */ ID FROM information_schema.PROCESSLIST WHERE TIME >= 1 AND "
                  "COMMAND IN ('Query', 'Execute') AND ID <> CONNECTION_ID() AND "
                  "UPPER(LEFT(INFO, 6)) <> 'SELECT' LIMIT 1")};
    return GUARD_IS_ACTIVE("lock_check") && !internal_query_select(conn, sql, 1, reject_row, NULL);
}

static lock_check_outcome start_pass(connection *conn, lock_pass *pass)
{
    static const sql_text sql = {
        ZEND_STRL("SELECT /* shadowmeta */ TABLE_NAME, UNIX_TIMESTAMP() FROM information_schema.TABLES "
                  "WHERE TABLE_SCHEMA = DATABASE() LIMIT 10000000")};
    pass->header = (pass_header){.started_at_ns = shm_clock_get_ns(),
                                 .batch_size = connection_is_mariadb(conn) ? BATCH_TABLES_MAX : 1};
    if (has_old_statement(conn)) {
        return LOCK_CHECK_BLOCKED;
    }
    /* Under FLUSH TABLES WITH READ LOCK a write waits before it locks its table, and READ locks are granted.
     */
    lock_check_outcome outcome = connection_is_mariadb(conn)
                                     ? LOCK_CHECK_UNLOCKED
                                     : try_lock(conn, (sql_text){ZEND_STRL(STATEMENT_START "WRITE")});
    if (outcome == LOCK_CHECK_UNLOCKED && !internal_query_select(conn, sql, 2, add_table, pass)) {
        smart_str_free(&pass->names);
        return LOCK_CHECK_BLOCKED;
    }
    return outcome;
}

static bool load_pass(shm_key key, lock_pass *pass)
{
    shm_lookup lookup;
    if (!shm_table_find(&SHM->segment, key, &lookup) || lookup.header.length <= sizeof pass->header) {
        return false;
    }
    char *stored = smart_str_extend(&pass->names, lookup.header.length);
    if (!shm_table_copy(&SHM->segment, &lookup, stored)) {
        smart_str_free(&pass->names);
        return false;
    }
    memcpy(&pass->header, stored, sizeof pass->header);
    pass->next_offset = sizeof pass->header;
    return true;
}

static void store_pass(shm_key key, const lock_pass *pass, size_t names_length)
{
    zend_string *stored = zend_string_concat2(
        (const char *)&pass->header, sizeof pass->header,
        names_length > 0 ? ZSTR_VAL(pass->names.s) + pass->next_offset : "", names_length);
    shared_record_set(key, ZSTR_VAL(stored), ZSTR_LEN(stored));
    zend_string_release(stored);
}

static void run_pass(connection *conn, uint64_t origin, uint64_t deadline_ns)
{
    shm_key pass_key = shared_record_make_key(SHARED_RECORD_LOCK_PASS, conn->session.account_hash, origin, 0);
    uint64_t start_ms = shm_clock_get_ms();
    lock_pass pass = {0};
    lock_check_outcome outcome = load_pass(pass_key, &pass) ? LOCK_CHECK_UNLOCKED : start_pass(conn, &pass);
    outcome = outcome == LOCK_CHECK_UNLOCKED ? advance_pass(conn, &pass, deadline_ns) : outcome;
    size_t remaining_length = smart_str_get_len(&pass.names) - pass.next_offset;

    lock_check_result result = lock_check_get_result(conn, origin);
    if (outcome == LOCK_CHECK_UNLOCKED && remaining_length == 0) {
        result = (lock_check_result){.started_at_ns = pass.header.started_at_ns,
                                     .ended_at_ns = shm_clock_get_ns(),
                                     .horizon_s = pass.header.horizon_s};
    }
    bool should_back_off = outcome == LOCK_CHECK_REFUSED ||
                           (outcome == LOCK_CHECK_BLOCKED && shm_clock_get_ms() - start_ms >= LONG_WAIT_MS);
    result.last_outcome = outcome;
    result.retry_at_ms = should_back_off ? shm_clock_get_ms() + BACKOFF_MS : 0;
    shared_record_set(shared_record_make_key(SHARED_RECORD_LOCK_CHECK, conn->session.account_hash, origin, 0),
                      &result, sizeof result);
    store_pass(pass_key, &pass, outcome == LOCK_CHECK_REFUSED ? 0 : remaining_length);
    smart_str_free(&pass.names);
}

void lock_check_start(connection *conn, uint64_t origin)
{
    if (shm_clock_get_ms() < lock_check_get_result(conn, origin).retry_at_ms) {
        return;
    }
    if (!post_response_has_client()) {
        run_pass(conn, origin, UINT64_MAX);
    } else if (connection_is_mariadb(conn)) {
        run_pass(conn, origin, shm_clock_get_ns() + REQUEST_BUDGET_NS);
    } else {
        REQUEST(deferred_lock_check).origin = origin;
        REQUEST(deferred_lock_check).route = conn->route;
        post_response_schedule();
    }
}

void lock_check_run_deferred(connection *conn)
{
    uint64_t origin = REQUEST(deferred_lock_check).origin;
    if (origin != 0 && conn->route == REQUEST(deferred_lock_check).route && shm_handle_synchronize(SHM)) {
        run_pass(conn, origin, UINT64_MAX);
    }
}
