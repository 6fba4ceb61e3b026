#include "follower/binlog/foreign.h"

#include "sql/lex/ascii.h"
#include "sql/lex/cursor.h"

static bool is_identifier_byte(char byte)
{
    int letter = sql_ascii_to_lower(byte);
    return (letter >= 'a' && letter <= 'z') || sql_ascii_is_digit(byte) || byte == '_' || byte == '$';
}

/* Returns whether `name` is written identically under every quoting style and client character set. */
static bool has_one_spelling(const char *name)
{
    while (is_identifier_byte(*name) || *name == '-') {
        name++;
    }
    return *name == '\0';
}

/*
 * Returns whether `name` occurs in `text` as a complete word, ignoring case. A digit may precede it, as the
 * end of an executable comment's version.
 */
static bool contains_word(sql_text text, const char *name)
{
    size_t length = strlen(name);
    for (size_t offset = 0; offset + length <= text.length; offset++) {
        if (!sql_ascii_equals_bytes(text.bytes + offset, name, length)) {
            continue;
        }
        const char *after = text.bytes + offset + length;
        size_t remaining_length = text.length - offset - length;
        bool is_suffix = offset > 0 && is_identifier_byte(text.bytes[offset - 1]) &&
                         !sql_ascii_is_digit(text.bytes[offset - 1]);
        bool is_prefix = (remaining_length > 0 && is_identifier_byte(after[0])) ||
                         (remaining_length > 1 && after[0] == '-' && is_identifier_byte(after[1]));
        if (!is_suffix && !is_prefix) {
            return true;
        }
    }
    return false;
}

/* Returns whether `statement` is DDL for anything but a user or a role, which belong to no database. */
static bool is_schema_object_ddl(const sql_effects_request *statement)
{
    static const char *const verbs[] = {"CREATE", "ALTER", "DROP", "RENAME", NULL};
    static const char *const accounts[] = {"USER", "ROLE", NULL};
    sql_cursor cursor;
    sql_lexer_init(&cursor.lexer, statement->text, statement->dialect, SQL_OLDEST_MYSQL);
    sql_lexer_read_token(&cursor.lexer, &cursor.token);
    if (!sql_cursor_accept_any_keyword(&cursor, verbs)) {
        return false;
    }
    if (sql_cursor_accept_keyword(&cursor, "OR")) {
        sql_cursor_advance(&cursor);
    }
    return cursor.token.type == SQL_TOKEN_WORD && !sql_token_is_any_keyword(&cursor.token, accounts) &&
           !cursor.lexer.is_server_dependent;
}

bool binlog_is_foreign_ddl(const sql_effects_request *statement, const char *database)
{
    return has_one_spelling(database) && !contains_word(statement->database, database) &&
           is_schema_object_ddl(statement) && !contains_word(statement->text, database);
}
