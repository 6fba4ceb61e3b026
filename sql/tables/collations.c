#include "sql/tables/collations.h"

#include "sql/lex/cursor.h"

/* Returns whether `name` is a known collation, or a character set whose default collation is one. */
static bool preserves_prefixes(sql_text name)
{
    static const char *const character_sets[] = {"utf8mb4", "utf8mb3", "utf8", "latin1", "ascii", NULL};
    static const char *const suffixes[] = {
        "_bin",        "_general_ci",    "_swedish_ci", "_unicode_ci", "_unicode_520_ci",
        "_0900_ai_ci", "_uca1400_ai_ci", NULL};
    const char *separator = memchr(name.bytes, '_', name.length);
    size_t length = separator != NULL ? (size_t)(separator - name.bytes) : name.length;
    return sql_ascii_equals_any((sql_text){name.bytes, length}, character_sets) &&
           (separator == NULL || sql_ascii_equals_any((sql_text){separator, name.length - length}, suffixes));
}

bool sql_collations_preserve_prefixes(sql_text create_sql)
{
    bool has_name = false;
    sql_cursor cursor;
    sql_lexer_init(&cursor.lexer, create_sql, (sql_dialect){0}, SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&cursor.lexer, &cursor.token);
    while (!sql_cursor_is_at_end(&cursor)) {
        if (!sql_cursor_accept_keyword(&cursor, "COLLATE") &&
            !sql_cursor_accept_keyword(&cursor, "CHARSET") &&
            !(sql_cursor_accept_keyword(&cursor, "CHARACTER") && sql_cursor_accept_keyword(&cursor, "SET"))) {
            sql_cursor_advance(&cursor);
            continue;
        }
        sql_cursor_accept_symbol(&cursor, '=');
        if (cursor.token.type != SQL_TOKEN_WORD || !preserves_prefixes(cursor.token.text)) {
            return false;
        }
        has_name = true;
    }
    return has_name && !sql_cursor_has_failed(&cursor);
}
