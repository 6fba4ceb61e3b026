#include "interceptors/router/unsent_select.h"

#include "interceptors/database/internal_query.h"
#include "sql/reads/found_rows.h"
#include "sql/reads/prefilter.h"
#include "interceptors/mysqlnd/recording.h"

#include "zend_smart_str.h"

#define UNSENT(member) REQUEST(unsent.member)

/* A longer UNION takes the server too long to parse. */
#define UNION_ROWS_MAX 1000

static void release_string(zend_string **string)
{
    if (*string != NULL) {
        zend_string_release(*string);
        *string = NULL;
    }
}

void unsent_end_request(void)
{
    release_string(&UNSENT(sql));
    release_string(&UNSENT(count_packets));
    UNSENT(conn) = NULL;
}

void unsent_clear(const connection *conn)
{
    if (conn == UNSENT(conn)) {
        unsent_end_request();
    }
}

static sql_text get_sql(void)
{
    return (sql_text){ZSTR_VAL(UNSENT(sql)), ZSTR_LEN(UNSENT(sql))};
}

static bool retains_diagnostics(const connection *conn)
{
    return conn->server.version == 0 || connection_is_mariadb(conn);
}

void unsent_record_select(connection *conn, sql_text sql, const tier_response *response)
{
    unsent_end_request();
    REQUEST(unsent) = (unsent_select){.conn = conn,
                                      .sql = zend_string_init(sql.bytes, sql.length, false),
                                      .count_packets = response->found_rows_packets,
                                      .total = response->found_rows,
                                      .has_total = response->has_found_rows,
                                      .needs_total = !response->has_found_rows,
                                      .is_last = true,
                                      .has_stale_diagnostics = conn->has_diagnostics};
}

void unsent_record_count(const connection *conn, sql_text sql)
{
    /* MariaDB's warnings are still those of the SELECT before it, which is thus the one to send for them. */
    if (!UNSENT(is_last) || !retains_diagnostics(conn)) {
        release_string(&UNSENT(sql));
        UNSENT(sql) = zend_string_init(sql.bytes, sql.length, false);
    }
    release_string(&UNSENT(count_packets));
    UNSENT(total) = 1;
    UNSENT(is_last) = true;
}

static bool read_total(void *total, sql_text row)
{
    sql_text digits;
    bool is_valid = internal_query_split_row((const unsigned char *)row.bytes, row.length, 1, &digits);
    *(uint64_t *)total = is_valid ? internal_query_parse_number(digits) : 0;
    return is_valid;
}

/*
 * Sets `total` to FOUND_ROWS() of the unsent SELECT. Returns false if it cannot be derived. mysqlnd has the
 * number of rows only until the next command, and only if the caller has stored them.
 */
static bool compute_total(const connection *conn, uint64_t *total)
{
    const zend_string *packets = UNSENT(count_packets);
    uint64_t row_count = conn->driver->upsert_status->affected_rows;
    sql_tokens tokens;
    if (packets != NULL) {
        return recording_visit_rows((sql_text){ZSTR_VAL(packets), ZSTR_LEN(packets)}, read_total, total);
    }
    sql_tokens_init(&tokens, get_sql(), connection_get_dialect(conn));
    bool is_derived = row_count != UINT64_MAX && sql_found_rows_derive_total(&tokens, row_count, total);
    sql_tokens_destroy(&tokens);
    return is_derived;
}

/*
 * Returns whether the session of `conn` still lacks the SELECT's effects, given the outcome of its last
 * statement.
 */
static bool is_pending(const connection *conn)
{
    if (conn != UNSENT(conn) || conn->driver->state.state != CONN_READY) {
        return false;
    }
    if (UNSENT(ends_on_success) && !conn->has_failed) {
        unsent_end_request();
        return false;
    }
    UNSENT(ends_on_success) = false;
    if (UNSENT(needs_total)) {
        UNSENT(needs_total) = false;
        UNSENT(has_total) = compute_total(conn, &UNSENT(total));
    }
    return true;
}

bool unsent_get_total(connection *conn, uint64_t *total)
{
    bool has_total = is_pending(conn) && UNSENT(has_total);
    *total = UNSENT(total);
    return has_total;
}

const zend_string *unsent_get_count_packets(void)
{
    return UNSENT(count_packets);
}

void unsent_mark_total_supplied(void)
{
    UNSENT(is_total_supplied) = true;
}

/* Sends the SELECT itself. A known total stays, because the rows may have changed since they were served. */
static void send_original(connection *conn)
{
    internal_query_select(conn, get_sql(), 1, internal_query_ignore_row, NULL);
    UNSENT(has_stale_diagnostics) = false;
    if (!UNSENT(has_total)) {
        unsent_clear(conn);
    }
}

/* Writes a SELECT that finds `total` rows without any table, and so leaves MariaDB's warnings as they are. */
static void compose_union(smart_str *sql, uint64_t total)
{
    for (uint64_t row = 1; row < total; row++) {
        smart_str_appends(sql, " UNION ALL SELECT 1");
    }
    smart_str_appends(sql, total == 0 ? " LIMIT 0" : "");
}

/* Writes a SELECT that finds `total` rows in derived tables of four rows each, and so clears the warnings. */
static void compose_join(smart_str *sql, uint64_t total)
{
    const char *separator = " FROM ";
    for (uint64_t rest = MAX(total, 1); rest > 0; rest /= 4, separator = ", ") {
        smart_str_append_printf(sql, "%s(SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4) t%" PRIu64,
                                separator, rest);
    }
    smart_str_append_printf(sql, " LIMIT %" PRIu64 ", %d", MAX(total, 1) - 1, total > 0);
}

/* Sets the server's FOUND_ROWS() to `total` by a SELECT that neither reads nor locks the site's tables. */
static void send_substitute(connection *conn, uint64_t total)
{
    smart_str sql = {0};
    smart_str_appends(&sql, "SELECT /* shadowmeta */ 1");
    if (conn->has_diagnostics && retains_diagnostics(conn) && !UNSENT(has_stale_diagnostics) &&
        total <= UNION_ROWS_MAX) {
        compose_union(&sql, total);
    } else {
        compose_join(&sql, total);
    }
    internal_query_select(conn, (sql_text){ZSTR_VAL(sql.s), ZSTR_LEN(sql.s)}, 1, internal_query_ignore_row,
                          NULL);
    smart_str_free(&sql);
    unsent_clear(conn);
}

static void update_session(connection *conn)
{
    if (UNSENT(has_total)) {
        send_substitute(conn, UNSENT(total));
    } else {
        send_original(conn);
    }
}

static bool may_call_found_rows(sql_tokens *tokens)
{
    sql_cursor cursor;
    sql_text call;
    sql_cursor_open(&cursor, tokens);
    return sql_found_rows_find_call(&cursor, &call) || !sql_cursor_finish(&cursor);
}

static void prepare_for_statement(connection *conn, sql_tokens *tokens)
{
    if (sql_prefilter_may_read_diagnostics(tokens)) {
        if (!UNSENT(is_total_supplied) && may_call_found_rows(tokens)) {
            update_session(conn);
        } else if (UNSENT(is_last)) {
            send_original(conn);
        }
        if (conn != UNSENT(conn)) {
            return;
        }
    }
    sql_found_rows_effect effect =
        sql_found_rows_get_effect(tokens, (sql_server){connection_is_mariadb(conn), conn->server.version});
    /* A total that is unknown can be computed only before a write changes the rows. */
    if (effect == SQL_FOUND_ROWS_UNKNOWN || (!UNSENT(has_total) && !sql_prefilter_is_read(tokens)) ||
        (UNSENT(has_stale_diagnostics) && retains_diagnostics(conn) &&
         !sql_prefilter_is_known_to_use_table(tokens))) {
        update_session(conn);
    }
    UNSENT(ends_on_success) = effect == SQL_FOUND_ROWS_REPLACED;
}

/*
 * Updates the session of `conn`, if necessary, before a command. A command that is not a statement replaces
 * ROW_COUNT() and preserves the rest, on MySQL too.
 */
static void prepare_for_command(connection *conn)
{
    bool has_own_warning =
        !retains_diagnostics(conn) && UNSENT(is_last) && sql_ascii_contains(get_sql(), "found_rows");
    if (has_own_warning) {
        send_original(conn); /* MySQL warns that FOUND_ROWS() and SQL_CALC_FOUND_ROWS are deprecated */
    } else if (!UNSENT(has_total) || UNSENT(has_stale_diagnostics)) {
        update_session(conn);
    }
}

void unsent_synchronize_session(connection *conn, sql_text sql)
{
    bool is_unsent_pending = is_pending(conn) && !REQUEST(is_command_internal);
    sql_tokens tokens;
    if (!is_unsent_pending && !conn->has_diagnostics && !conn->has_next_transaction_options) {
        return;
    }
    sql_tokens_init(&tokens, sql.bytes != NULL ? sql : (sql_text){"", 0}, connection_get_dialect(conn));
    if (is_unsent_pending) {
        if (sql.bytes != NULL) {
            prepare_for_statement(conn, &tokens);
        } else {
            prepare_for_command(conn);
        }
        UNSENT(is_last) = false;
        UNSENT(is_total_supplied) = false;
        UNSENT(has_stale_diagnostics) = false;
    }
    if ((conn->has_diagnostics || conn->has_next_transaction_options) &&
        sql_prefilter_is_known_to_use_table(&tokens)) {
        conn->has_diagnostics = false;
        conn->has_next_transaction_options = false;
    }
    sql_tokens_destroy(&tokens);
}
