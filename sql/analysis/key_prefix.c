#include "sql/analysis/key_prefix.h"

static bool are_same_text(sql_text left, sql_text right)
{
    return left.length == right.length &&
           (left.length == 0 || memcmp(left.bytes, right.bytes, left.length) == 0);
}

/* Returns whether all `references` name the same table as the one at `target`. */
static bool is_self_join(const sql_references *references, size_t target)
{
    const sql_table *table = &references->tables[target];
    for (size_t i = 0; i < references->count; i++) {
        if (!are_same_text(references->tables[i].name.text, table->name.text) ||
            !are_same_text(references->tables[i].database.text, table->database.text)) {
            return false;
        }
    }
    return true;
}

/* Consumes `name` and its opening parenthesis. With a space between them, it may be a stored function. */
static bool accept_call(sql_cursor *cursor, const char *name)
{
    sql_cursor next = *cursor;
    if (!sql_cursor_accept_keyword(&next, name) ||
        next.token.text.bytes != cursor->token.text.bytes + cursor->token.text.length ||
        !sql_cursor_accept_symbol(&next, '(')) {
        return false;
    }
    *cursor = next;
    return true;
}

/*
 * Consumes the remaining arguments of a call and its closing parenthesis. Returns false unless they are
 * literals and parts of the key of `table`, so that the comparison has the key's collation.
 */
static bool skip_arguments(sql_cursor *cursor, const sql_table *table)
{
    sql_path path;
    for (size_t depth = 1; depth > 0;) {
        sql_token_type type = cursor->token.type;
        if (accept_call(cursor, "SUBSTRING") || accept_call(cursor, "SUBSTR")) {
            depth++;
        } else if (sql_cursor_accept_symbol(cursor, ')')) {
            depth--;
        } else if (!sql_cursor_advance_if(cursor, type == SQL_TOKEN_STRING || type == SQL_TOKEN_INTEGER ||
                                                      sql_cursor_is_at_symbol(cursor, ',')) &&
                   !(sql_cursor_read_path(cursor, &path) &&
                     sql_analysis_classify_column(table, &path.parts[0]) == SQL_COLUMN_OBJECT)) {
            return false;
        }
    }
    return true;
}

bool sql_key_prefix_read(sql_analysis *analysis, const sql_references *references, size_t target,
                         sql_key_prefix *prefix)
{
    char buffer[SQL_KEY_MAX];
    sql_cursor cursor = analysis->cursor;
    bool is_pattern = sql_cursor_accept_keyword(&cursor, "LIKE");
    if (!is_pattern && !(sql_cursor_accept_symbol(&cursor, '=') && accept_call(&cursor, "CONCAT"))) {
        return false;
    }
    const sql_key_prefix candidate = {cursor.token, is_pattern};
    sql_cursor_advance(&cursor);
    if (sql_key_prefix_decode(analysis, &candidate, buffer).bytes == NULL ||
        (!is_pattern && !(sql_cursor_accept_symbol(&cursor, ',') && is_self_join(references, target) &&
                          skip_arguments(&cursor, &references->tables[target])))) {
        return false;
    }
    analysis->cursor = cursor;
    *prefix = candidate;
    return true;
}

sql_text sql_key_prefix_decode(const sql_analysis *analysis, const sql_key_prefix *prefix,
                               char buffer[SQL_KEY_MAX])
{
    const sql_lexer *lexer = &analysis->cursor.lexer;
    /* Under NO_BACKSLASH_ESCAPES, servers differ on whether LIKE has an escape character. */
    bool has_escapes = !lexer->dialect.no_backslash_escapes && !lexer->is_escaping_unknown;
    sql_text text = sql_analysis_get_key(analysis, &prefix->value, buffer);
    size_t length = 0;
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.bytes[i];
        bool is_escape = prefix->is_pattern && byte == '\\';
        if (is_escape ? !has_escapes || ++i == text.length
                      : prefix->is_pattern && (byte == '%' || byte == '_')) {
            break;
        }
        if (text.bytes[i] == ' ') {
            break;
        }
        buffer[length++] = text.bytes[i];
    }
    return length > 0 ? (sql_text){buffer, length} : (sql_text){0};
}
