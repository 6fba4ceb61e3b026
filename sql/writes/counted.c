#include "sql/writes/counted.h"

#include "sql/lex/cursor.h"

/*
 * Returns whether `cursor` is at one table's name followed by SET. UPDATE IGNORE and a join can match a row
 * and not update it.
 */
static bool is_single_table_update(sql_cursor *cursor)
{
    sql_path table;
    return sql_cursor_read_path(cursor, &table) && sql_cursor_is_at_keyword(cursor, "SET");
}

static sql_count_kind read_verb(sql_cursor *cursor)
{
    static const char *const table_verbs[] = {"CREATE", "ALTER", "DROP", "RENAME", NULL};
    if (sql_cursor_is_at_keyword(cursor, "INSERT") || sql_cursor_is_at_keyword(cursor, "DELETE")) {
        return sql_cursor_is_at_keyword(cursor, "INSERT") ? SQL_COUNT_INSERT : SQL_COUNT_DELETE;
    }
    if (sql_cursor_accept_keyword(cursor, "UPDATE")) {
        return is_single_table_update(cursor) ? SQL_COUNT_UPDATE : SQL_COUNT_OTHER;
    }
    if (sql_cursor_accept_any_keyword(cursor, table_verbs)) {
        return sql_cursor_is_at_keyword(cursor, "TABLE") ? SQL_COUNT_OTHER : SQL_COUNT_UNKNOWN;
    }
    bool is_counted = sql_cursor_is_at_keyword(cursor, "REPLACE") ||
                      sql_cursor_is_at_keyword(cursor, "TRUNCATE") ||
                      (sql_cursor_accept_keyword(cursor, "LOAD") && sql_cursor_is_at_keyword(cursor, "DATA"));
    return is_counted ? SQL_COUNT_OTHER : SQL_COUNT_UNKNOWN;
}

sql_count_kind sql_get_count_kind(sql_text text, sql_dialect dialect)
{
    sql_cursor cursor;
    sql_lexer_init(&cursor.lexer, text, dialect, SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&cursor.lexer, &cursor.token);
    if (sql_cursor_accept_keyword(&cursor, "SET") &&
        !(sql_cursor_accept_keyword(&cursor, "STATEMENT") && sql_cursor_skip_past(&cursor, "FOR"))) {
        return SQL_COUNT_UNKNOWN;
    }
    sql_count_kind kind = read_verb(&cursor);
    return cursor.lexer.is_server_dependent ? SQL_COUNT_UNKNOWN : kind;
}
