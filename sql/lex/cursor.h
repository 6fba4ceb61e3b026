/* A lexer and its current token, for parsing one statement. Copy a cursor to look ahead. */
#ifndef SQL_LEX_CURSOR_H
#define SQL_LEX_CURSOR_H

#include "sql/lex/tokens.h"

typedef struct {
    sql_lexer lexer;
    sql_token token;
} sql_cursor;

/* [[database.]table.]column or [database.]table, last part first. */
typedef struct {
    sql_token parts[3];
    size_t count;
} sql_path;

/* Positions `cursor` at the first token of `tokens`. */
static inline void sql_cursor_open(sql_cursor *cursor, sql_tokens *tokens)
{
    sql_tokens_open_lexer(tokens, &cursor->lexer);
    sql_lexer_read_token(&cursor->lexer, &cursor->token);
}

/* Returns whether the lexer of `cursor` has failed. */
static inline bool sql_cursor_has_failed(const sql_cursor *cursor)
{
    return cursor->token.type == SQL_TOKEN_ERROR;
}

/* Returns whether `cursor` is at a semicolon, at the end of the text or at a lexer error. */
static inline bool sql_cursor_is_at_end(const sql_cursor *cursor)
{
    return cursor->token.type == SQL_TOKEN_END || sql_cursor_has_failed(cursor) ||
           sql_token_is_symbol(&cursor->token, ';');
}

/* Moves `cursor` to the next token, unless it is at the end of the statement. */
static inline void sql_cursor_advance(sql_cursor *cursor)
{
    if (!sql_cursor_is_at_end(cursor)) {
        sql_lexer_read_token(&cursor->lexer, &cursor->token);
    }
}

/* Returns whether `cursor` is at `keyword`, ignoring case. */
static inline bool sql_cursor_is_at_keyword(const sql_cursor *cursor, const char *keyword)
{
    return sql_token_is_keyword(&cursor->token, keyword);
}

/* Returns whether `cursor` is at `symbol`. */
static inline bool sql_cursor_is_at_symbol(const sql_cursor *cursor, int symbol)
{
    return sql_token_is_symbol(&cursor->token, symbol);
}

/* Advances `cursor` if `condition` is true. Returns `condition`. */
static inline bool sql_cursor_advance_if(sql_cursor *cursor, bool condition)
{
    if (condition) {
        sql_cursor_advance(cursor);
    }
    return condition;
}

/* Consumes `keyword` if `cursor` is at it. Returns whether it was. */
static inline bool sql_cursor_accept_keyword(sql_cursor *cursor, const char *keyword)
{
    return sql_cursor_advance_if(cursor, sql_cursor_is_at_keyword(cursor, keyword));
}

/* Consumes the token at `cursor` if it is in the NULL-terminated array `keywords`. Returns whether it was. */
static inline bool sql_cursor_accept_any_keyword(sql_cursor *cursor, const char *const *keywords)
{
    return sql_cursor_advance_if(cursor, sql_token_is_any_keyword(&cursor->token, keywords));
}

/* Consumes `symbol` if `cursor` is at it. Returns whether it was. */
static inline bool sql_cursor_accept_symbol(sql_cursor *cursor, int symbol)
{
    return sql_cursor_advance_if(cursor, sql_cursor_is_at_symbol(cursor, symbol));
}

/* Consumes = or := if `cursor` is at either. Returns whether it was. */
static inline bool sql_cursor_accept_assignment(sql_cursor *cursor)
{
    return sql_cursor_accept_symbol(cursor, '=') || sql_cursor_accept_symbol(cursor, SQL_SYMBOL_ASSIGN);
}

/*
 * Consumes a final semicolon at `cursor`. Returns true if the text ends there and every supported server
 * tokenises all of it identically.
 */
bool sql_cursor_finish(sql_cursor *cursor);

/* Advances `cursor` past one token, or past a complete group in parentheses or braces. */
void sql_cursor_skip_item(sql_cursor *cursor);

/* Advances `cursor` past the rest of the enclosing group, including its closing bracket. */
void sql_cursor_skip_rest_of_group(sql_cursor *cursor);

/*
 * Advances `cursor` past the next `keyword` that is not inside a group. Returns false if the statement ends
 * first.
 */
bool sql_cursor_skip_past(sql_cursor *cursor, const char *keyword);

#define SQL_CURSOR_DIGITS_MAX 18

/*
 * Consumes an integer literal at `cursor` and sets `number` to its value. Returns false if there is none of
 * up to SQL_CURSOR_DIGITS_MAX digits.
 */
bool sql_cursor_accept_number(sql_cursor *cursor, uint64_t *number);

/* Returns whether `cursor` is at a keyword that starts a query. */
bool sql_cursor_is_at_query(const sql_cursor *cursor);

/*
 * Reads a dotted name at `cursor` into `path`, dropping a final ".*". Returns false if there is none;
 * `cursor` may have moved even then.
 */
bool sql_cursor_read_path(sql_cursor *cursor, sql_path *path);

#endif
