/* A buffer of a text's tokens, each lexed once, on demand. Any number of lexers can read it. */
#ifndef SQL_LEX_TOKENS_H
#define SQL_LEX_TOKENS_H

#include "sql/lex/lexer.h"

/* The tokens of a longer text would take too much memory, so each of its lexers scans the text itself. */
#define SQL_TOKENS_TEXT_MAX (1 << 20)

typedef struct {
    sql_token token;
    bool is_in_comment; /* this flag and the next are the lexer's state after the token */
    bool is_server_dependent;
} sql_buffered_token;

/* Self-referential, so it must not be moved or copied. */
typedef struct sql_tokens {
    sql_text text;
    sql_lexer source;
    size_t count;
    size_t capacity;
    sql_buffered_token *items;
    sql_buffered_token inline_items[96];
} sql_tokens;

/* Initialises `tokens` as an empty buffer for `text`, to be lexed under `dialect`. */
void sql_tokens_init(sql_tokens *tokens, sql_text text, sql_dialect dialect);
/* Frees the memory that `tokens` has allocated. */
void sql_tokens_destroy(sql_tokens *tokens);

/* Initialises `lexer` to read `tokens` from the start of the text. */
void sql_tokens_open_lexer(sql_tokens *tokens, sql_lexer *lexer);

/*
 * Initialises `lexer` to read the tokens of `tokens` within `range`, which must begin and end between tokens
 * and must have been lexed already.
 */
void sql_tokens_open_range(sql_tokens *tokens, sql_text range, sql_lexer *lexer);

/*
 * Reads the next token into `token`. Implements sql_lexer_read_token() for a `lexer` that reads a token
 * buffer.
 */
void sql_tokens_read_token(sql_lexer *lexer, sql_token *token);

#endif
