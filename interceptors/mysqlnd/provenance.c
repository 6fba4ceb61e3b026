#include "interceptors/mysqlnd/provenance.h"

#include "sql/lex/cursor.h"
#include "interceptors/base/globals.h"

/* Allocated on the heap, because a fatal error unwinds the caller's stack. */
typedef struct awaited_select {
    struct awaited_select *next;
    provenance_id id;
    const zend_fiber *fiber;
    const connection *conn; /* NULL if there was none, or it has been destroyed */
    uint64_t route;
    zend_string *sql;
    bool is_in_flight;
    bool is_complete;
    uint64_t row_count;
} awaited_select;

provenance_id provenance_begin(const connection *conn, const zend_string *sql)
{
    awaited_select *statement = emalloc(sizeof *statement);
    *statement = (awaited_select){.next = REQUEST(awaited_selects),
                                  .id = ++REQUEST(last_provenance),
                                  .fiber = EG(active_fiber),
                                  .conn = conn,
                                  .route = conn != NULL ? conn->route : 0,
                                  .sql = zend_string_copy((zend_string *)sql)};
    REQUEST(awaited_selects) = statement;
    return statement->id;
}

static void remove_select(awaited_select **link)
{
    awaited_select *statement = *link;
    *link = statement->next;
    zend_string_release(statement->sql);
    efree(statement);
}

bool provenance_end(provenance_id id, uint64_t row_count)
{
    for (awaited_select **link = &REQUEST(awaited_selects); *link != NULL; link = &(*link)->next) {
        if ((*link)->id == id) {
            bool is_verified =
                (*link)->conn != NULL && (*link)->is_complete && (*link)->row_count == row_count;
            remove_select(link);
            return is_verified;
        }
    }
    return false;
}

static sql_cursor make_cursor(const char *start, const char *end)
{
    sql_cursor cursor;
    sql_lexer_init(&cursor.lexer, (sql_text){start, (size_t)(end - start)}, (sql_dialect){0},
                   SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&cursor.lexer, &cursor.token);
    return cursor;
}

/*
 * Returns whether `text` is the SQL of `statement`, apart from surrounding comments. Tracing drop-ins put
 * comments around a statement, which have no effect.
 */
static bool is_sent_unchanged(const awaited_select *statement, sql_text text)
{
    const char *end = text.bytes + text.length;
    sql_cursor before = make_cursor(text.bytes, end);
    const char *start = before.token.text.bytes;
    size_t length = ZSTR_LEN(statement->sql);
    if (before.lexer.is_server_dependent || before.lexer.is_in_comment || (size_t)(end - start) < length ||
        memcmp(start, ZSTR_VAL(statement->sql), length) != 0) {
        return false;
    }
    sql_cursor after = make_cursor(start + length, end);
    return sql_cursor_finish(&after);
}

/* Only the running fiber's innermost read can be the sender. */
void provenance_handle_send(connection *conn, sql_text text)
{
    bool is_innermost = true;
    for (awaited_select *statement = REQUEST(awaited_selects); statement != NULL;
         statement = statement->next) {
        bool is_current_fiber = statement->fiber == EG(active_fiber);
        if (statement->conn == conn) {
            statement->is_in_flight = is_current_fiber && is_innermost &&
                                      is_sent_unchanged(statement, text) && conn->route == statement->route &&
                                      connection_is_cacheable(conn);
        }
        is_innermost = is_innermost && !is_current_fiber;
    }
}

/* `$wpdb` stores one result, so a later one may have replaced the awaited rows. */
void provenance_handle_stored_result(connection *conn, uint64_t row_count)
{
    for (awaited_select *statement = REQUEST(awaited_selects); statement != NULL;
         statement = statement->next) {
        if (statement->conn == conn) {
            statement->is_complete = statement->is_in_flight && connection_is_cacheable(conn);
            statement->row_count = row_count;
            statement->is_in_flight = false;
        }
    }
}

void provenance_detach_connection(const connection *conn)
{
    for (awaited_select *statement = REQUEST(awaited_selects); statement != NULL;
         statement = statement->next) {
        if (statement->conn == conn) {
            statement->conn = NULL;
        }
    }
}

void provenance_end_request(void)
{
    while (REQUEST(awaited_selects) != NULL) {
        remove_select(&REQUEST(awaited_selects));
    }
}
