#include "interceptors/router/found_rows.h"

#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/database/server.h"
#include "interceptors/router/unsent_select.h"
#include "sql/reads/found_rows.h"
#include "interceptors/mysqlnd/replay.h"

#include "ext/standard/php_string.h"
#include "zend_smart_str.h"

/*
 * Returns the response to `sql`: one row with `total`, in the column `label`. The cached packets name the
 * column, so they are valid only for the standard spelling of `sql`.
 */
static replay *replay_total(connection *conn, sql_text sql, sql_text label, uint64_t total)
{
    const zend_string *packets = unsent_get_count_packets();
    if (packets != NULL && sql.length == strlen(SQL_FOUND_ROWS_QUERY) &&
        memcmp(sql.bytes, SQL_FOUND_ROWS_QUERY, sql.length) == 0) {
        char *block = memcpy(pemalloc(ZSTR_LEN(packets), true), ZSTR_VAL(packets), ZSTR_LEN(packets));
        return replay_begin_recorded(conn, block, (sql_text){block, ZSTR_LEN(packets)});
    }
    return replay_build_number_result(conn, label, &total, 1);
}

bool found_rows_try_serve(const tier_request *request, enum_func_status *status)
{
    connection *conn = request->conn;
    sql_tokens *tokens = &request->statement->tokens;
    sql_text label;
    uint64_t total = 0;
    if (!request->reads_previous_outcome || !sql_found_rows_parse(tokens, &label) ||
        !unsent_get_total(conn, &total)) {
        return false;
    }
    replay *count = replay_total(conn, tokens->text, label, total);
    unsent_record_count(conn, tokens->text);
    *status = replay_finish(count);
    return true;
}

/*
 * Returns the statement in `tokens` with `prefix` before and a parenthesis after each FOUND_ROWS(), and sets
 * `call` to their spelling. Returns NULL unless it is a SELECT or a SET with at least one such call, and all
 * are spelled alike.
 */
static zend_string *wrap_calls(sql_tokens *tokens, const char *prefix, sql_text *call)
{
    const char *copied_to = tokens->text.bytes;
    smart_str wrapped = {0};
    sql_cursor cursor;
    sql_text next;
    *call = (sql_text){0};
    sql_cursor_open(&cursor, tokens);
    bool is_eligible =
        sql_cursor_is_at_keyword(&cursor, "select") ||
        (sql_cursor_accept_keyword(&cursor, "set") && !sql_cursor_is_at_keyword(&cursor, "statement"));
    while (is_eligible && sql_found_rows_find_call(&cursor, &next)) {
        is_eligible = call->bytes == NULL ||
                      (next.length == call->length && memcmp(next.bytes, call->bytes, next.length) == 0);
        *call = next;
        smart_str_appendl(&wrapped, copied_to, (size_t)(next.bytes - copied_to));
        smart_str_appends(&wrapped, prefix);
        smart_str_appendl(&wrapped, next.bytes, next.length);
        smart_str_appendc(&wrapped, ')');
        copied_to = next.bytes + next.length;
    }
    if (!is_eligible || call->bytes == NULL || !sql_cursor_finish(&cursor)) {
        smart_str_free(&wrapped);
        return NULL;
    }
    smart_str_appendl(&wrapped, copied_to, (size_t)(tokens->text.bytes + tokens->text.length - copied_to));
    return smart_str_extract(&wrapped);
}

/* A column without an alias is named by its text, so this undoes wrap_calls() in the column names of
 * `result`. */
static void restore_column_names(MYSQLND_RES *result, const char *prefix, sql_text call)
{
    zend_string *wrapped = zend_string_concat3(prefix, strlen(prefix), call.bytes, call.length, ")", 1);
    for (unsigned i = 0; i < result->field_count; i++) {
        MYSQLND_FIELD *field = &result->meta->fields[i];
        zend_string *name = php_str_to_str(field->name, field->name_length, ZSTR_VAL(wrapped),
                                           ZSTR_LEN(wrapped), call.bytes, call.length);
        zend_string_release(field->sname);
        field->sname = name;
        field->name = ZSTR_VAL(name);
        field->name_length = (unsigned)ZSTR_LEN(name);
    }
    zend_string_release(wrapped);
}

enum_func_status found_rows_send_query(connection *conn, sql_text sql)
{
    char prefix[64];
    uint64_t total = 0;
    sql_tokens tokens;
    sql_text call;
    if (!unsent_get_total(conn, &total)) {
        return shadowmeta_mysqlnd_plugin_send_query(conn, sql);
    }
    /* The call stays, for its type and for MySQL's warning. The zeros set this apart from the statement's own
     * text. */
    (void)snprintf(prefix, sizeof prefix, "COALESCE(%020" PRIu64 ", ", total);
    sql_tokens_init(&tokens, sql, connection_get_dialect(conn));
    zend_string *wrapped = wrap_calls(&tokens, prefix, &call);
    sql_tokens_destroy(&tokens);
    if (wrapped == NULL) {
        return shadowmeta_mysqlnd_plugin_send_query(conn, sql);
    }
    if (!server_accepts_statement(conn, ZSTR_LEN(wrapped))) {
        zend_string_release(wrapped);
        return shadowmeta_mysqlnd_plugin_send_query(conn, sql);
    }
    unsent_mark_total_supplied();
    enum_func_status status =
        shadowmeta_mysqlnd_plugin_send_query(conn, (sql_text){ZSTR_VAL(wrapped), ZSTR_LEN(wrapped)});
    if (status == PASS && conn->driver->field_count > 0) {
        restore_column_names(conn->driver->current_result, prefix, call);
    }
    zend_string_release(wrapped);
    return status;
}
