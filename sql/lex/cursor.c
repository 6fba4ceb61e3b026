#include "sql/lex/cursor.h"

static bool is_at_opening_bracket(const sql_cursor *cursor)
{
    return sql_cursor_is_at_symbol(cursor, '(') || sql_cursor_is_at_symbol(cursor, '{');
}

bool sql_cursor_finish(sql_cursor *cursor)
{
    if (sql_cursor_is_at_symbol(cursor, ';') && !cursor->lexer.is_in_comment) {
        sql_lexer_read_token(&cursor->lexer, &cursor->token);
    }
    return cursor->token.type == SQL_TOKEN_END && !cursor->lexer.is_server_dependent;
}

void sql_cursor_skip_rest_of_group(sql_cursor *cursor)
{
    for (size_t depth = 1; depth > 0 && !sql_cursor_is_at_end(cursor); sql_cursor_advance(cursor)) {
        if (is_at_opening_bracket(cursor)) {
            depth++;
        } else if (sql_cursor_is_at_symbol(cursor, ')') || sql_cursor_is_at_symbol(cursor, '}')) {
            depth--;
        }
    }
}

void sql_cursor_skip_item(sql_cursor *cursor)
{
    bool is_group = is_at_opening_bracket(cursor);

    sql_cursor_advance(cursor);
    if (is_group) {
        sql_cursor_skip_rest_of_group(cursor);
    }
}

bool sql_cursor_skip_past(sql_cursor *cursor, const char *keyword)
{
    while (!sql_cursor_is_at_end(cursor)) {
        if (sql_cursor_accept_keyword(cursor, keyword)) {
            return true;
        }
        sql_cursor_skip_item(cursor);
    }
    return false;
}

bool sql_cursor_accept_number(sql_cursor *cursor, uint64_t *number)
{
    sql_text digits = cursor->token.text;
    if (cursor->token.type != SQL_TOKEN_INTEGER || digits.length > SQL_CURSOR_DIGITS_MAX) {
        return false;
    }
    *number = 0;
    for (size_t i = 0; i < digits.length; i++) {
        *number = *number * 10 + (uint64_t)(digits.bytes[i] - '0');
    }
    sql_cursor_advance(cursor);
    return true;
}

bool sql_cursor_is_at_query(const sql_cursor *cursor)
{
    return sql_cursor_is_at_keyword(cursor, "SELECT") || sql_cursor_is_at_keyword(cursor, "WITH") ||
           sql_cursor_is_at_keyword(cursor, "VALUES") || sql_cursor_is_at_keyword(cursor, "TABLE");
}

bool sql_cursor_read_path(sql_cursor *cursor, sql_path *path)
{
    path->count = 0;
    /* ".table" is an old spelling of "table". */
    sql_cursor_accept_symbol(cursor, '.');
    do {
        if (path->count > 0 && sql_cursor_accept_symbol(cursor, '*')) {
            break;
        }
        if (path->count == 3 || !sql_token_is_name(&cursor->token)) {
            return false;
        }
        for (size_t i = path->count++; i > 0; i--) {
            path->parts[i] = path->parts[i - 1];
        }
        path->parts[0] = cursor->token;
        sql_cursor_advance(cursor);
    } while (sql_cursor_accept_symbol(cursor, '.'));
    /* The text that failed to lex may be the rest of the name. */
    return !sql_cursor_has_failed(cursor);
}
