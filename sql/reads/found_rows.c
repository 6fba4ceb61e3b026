#include "sql/reads/found_rows.h"

#include "sql/reads/prefilter.h"

/* Servers truncate a longer column label, each differently. */
#define LABEL_MAX 250

/*
 * Returns whether the server uses `label` unchanged as a column name. A server converts non-ASCII bytes, and
 * omits the delimiters of an executable comment from a label.
 */
static bool is_preserved_verbatim(sql_text label)
{
    return label.length <= LABEL_MAX && sql_text_is_ascii(label) &&
           memchr(label.bytes, '\0', label.length) == NULL && !sql_ascii_contains(label, "/*!");
}

static bool accept_call(sql_cursor *cursor, sql_text *call)
{
    const char *start = cursor->token.text.bytes;
    if (!sql_cursor_accept_keyword(cursor, "found_rows") || !sql_cursor_accept_symbol(cursor, '(')) {
        return false;
    }
    *call = (sql_text){start, (size_t)(cursor->lexer.position - start)};
    return sql_cursor_accept_symbol(cursor, ')');
}

bool sql_found_rows_parse(sql_tokens *tokens, sql_text *label)
{
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    return sql_cursor_accept_keyword(&cursor, "select") && !cursor.lexer.is_in_comment &&
           accept_call(&cursor, label) && sql_cursor_finish(&cursor) && is_preserved_verbatim(*label);
}

bool sql_found_rows_find_call(sql_cursor *cursor, sql_text *call)
{
    for (; !sql_cursor_is_at_end(cursor); sql_cursor_advance(cursor)) {
        if (accept_call(cursor, call)) {
            return true;
        }
    }
    return false;
}

/*
 * Returns whether `cursor` is at one table's name, followed by one of `keywords` or by the end of the
 * statement.
 */
static bool is_at_single_table(sql_cursor *cursor, const char *const *keywords)
{
    sql_path table;
    return sql_cursor_read_path(cursor, &table) &&
           (sql_cursor_is_at_end(cursor) || sql_token_is_any_keyword(&cursor->token, keywords));
}

sql_found_rows_effect sql_found_rows_get_effect(sql_tokens *tokens, sql_server server)
{
    static const char *const preserving_keywords[] = {"insert",    "replace", "set", "start",
                                                      "begin",     "commit",  "get", "rollback",
                                                      "savepoint", "release", "use", NULL};
    static const char *const diagnostics[] = {"warnings", "errors", NULL};
    static const char *const after_table[] = {"set", "where", "order", "limit", NULL};
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    if (sql_cursor_is_at_keyword(&cursor, "select") || sql_cursor_is_at_symbol(&cursor, '(') ||
        sql_prefilter_is_schema_query(tokens)) {
        return SQL_FOUND_ROWS_REPLACED;
    }
    if (sql_cursor_accept_keyword(&cursor, "show")) {
        if (sql_cursor_is_at_keyword(&cursor, "count")) {
            return SQL_FOUND_ROWS_REPLACED;
        }
        return sql_token_is_any_keyword(&cursor.token, diagnostics) ? SQL_FOUND_ROWS_PRESERVED
                                                                    : SQL_FOUND_ROWS_UNKNOWN;
    }
    if (sql_prefilter_may_contain_select(tokens)) {
        return SQL_FOUND_ROWS_UNKNOWN;
    }
    if (sql_cursor_accept_keyword(&cursor, "update")) {
        /* MySQL sets it to the number of matched rows. */
        sql_found_rows_effect effect = server.is_mariadb ? SQL_FOUND_ROWS_PRESERVED : SQL_FOUND_ROWS_REPLACED;
        return server.version != 0 && is_at_single_table(&cursor, after_table) ? effect
                                                                               : SQL_FOUND_ROWS_UNKNOWN;
    }
    bool is_preserved =
        sql_cursor_accept_keyword(&cursor, "delete")
            ? sql_cursor_accept_keyword(&cursor, "from") && is_at_single_table(&cursor, after_table)
            : sql_token_is_any_keyword(&cursor.token, preserving_keywords);
    return is_preserved ? SQL_FOUND_ROWS_PRESERVED : SQL_FOUND_ROWS_UNKNOWN;
}

/*
 * Consumes the arguments of LIMIT, and sets `offset` if they have one. Returns false if they are not integer
 * literals.
 */
static bool accept_limit(sql_cursor *cursor, uint64_t *offset)
{
    uint64_t first = 0;
    if (!sql_cursor_accept_number(cursor, &first)) {
        return false;
    }
    if (sql_cursor_accept_symbol(cursor, ',')) {
        *offset = first;
        return sql_cursor_advance_if(cursor, cursor->token.type == SQL_TOKEN_INTEGER);
    }
    return !sql_cursor_accept_keyword(cursor, "offset") || sql_cursor_accept_number(cursor, offset);
}

bool sql_found_rows_derive_total(sql_tokens *tokens, uint64_t row_count, uint64_t *total)
{
    static const char *const excluded_keywords[] = {"sql_calc_found_rows", "union",  "except",
                                                    "intersect",           "offset", NULL};
    uint64_t offset = 0;
    sql_cursor cursor;
    sql_cursor_open(&cursor, tokens);
    if (!sql_cursor_is_at_keyword(&cursor, "select")) {
        return false;
    }
    while (!sql_cursor_is_at_end(&cursor) && !sql_cursor_is_at_keyword(&cursor, "limit") &&
           !sql_token_is_any_keyword(&cursor.token, excluded_keywords)) {
        sql_cursor_skip_item(&cursor);
    }
    bool is_supported = (!sql_cursor_accept_keyword(&cursor, "limit") || accept_limit(&cursor, &offset)) &&
                        sql_cursor_finish(&cursor);
    *total = offset + row_count;
    return is_supported && (row_count > 0 || offset == 0);
}
