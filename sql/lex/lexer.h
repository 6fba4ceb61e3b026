/*
 * Splits MySQL and MariaDB text into tokens, without allocating. A lexer is a plain value: copy it to look
 * ahead.
 *
 * Where the end of a token depends on a setting that is not known, the lexer fails instead of guessing.
 */
#ifndef SQL_LEX_LEXER_H
#define SQL_LEX_LEXER_H

#include "sql/lex/ascii.h"

#include <stdint.h>

typedef enum {
    SQL_TOKEN_END,
    SQL_TOKEN_ERROR,         /* malformed or ambiguous; every later token is an error too */
    SQL_TOKEN_WORD,          /* a keyword or an unquoted name */
    SQL_TOKEN_NAME,          /* never a keyword: `quoted`, or unquoted and adjacent to a dot */
    SQL_TOKEN_STRING,        /* 'text' */
    SQL_TOKEN_DOUBLE_QUOTED, /* "text": a name under ANSI_QUOTES, else a string */
    SQL_TOKEN_INTEGER,       /* digits alone */
    SQL_TOKEN_DECIMAL,       /* 1.5, .5, 1. */
    SQL_TOKEN_FLOAT,         /* 1e3, 1.5e-3 */
    SQL_TOKEN_HEX,           /* 0x1F, x'1F' */
    SQL_TOKEN_BITS,          /* 0b01, b'01' */
    SQL_TOKEN_USER_VARIABLE, /* @name, @'name' */
    SQL_TOKEN_SYSTEM_PREFIX, /* the @@ before a system variable's name or scope */
    SQL_TOKEN_PARAMETER,     /* ? */
    SQL_TOKEN_SYMBOL         /* an operator or punctuation */
} sql_token_type;

/* The code of a single-character symbol is that character. */
enum {
    SQL_SYMBOL_NULL_SAFE_EQUAL = 128, /* <=> */
    SQL_SYMBOL_LESS_EQUAL,
    SQL_SYMBOL_GREATER_EQUAL,
    SQL_SYMBOL_NOT_EQUAL, /* <> and != */
    SQL_SYMBOL_SHIFT_LEFT,
    SQL_SYMBOL_SHIFT_RIGHT,
    SQL_SYMBOL_AND,   /* && */
    SQL_SYMBOL_PIPES, /* ||: OR, or concatenation under PIPES_AS_CONCAT */
    SQL_SYMBOL_ASSIGN,
    SQL_SYMBOL_ARROW,
    SQL_SYMBOL_LONG_ARROW,
    SQL_SYMBOL_NULL /* \N */
};

#define SQL_PARAMETER_UNNUMBERED UINT32_MAX

typedef struct {
    sql_text text; /* as written, with any quotes; it points into the source */
    sql_token_type type;
    union {
        int symbol;         /* SYMBOL */
        uint32_t parameter; /* PARAMETER: its number from 0, or SQL_PARAMETER_UNNUMBERED */
    };
} sql_token;

/* The server's product and version, which determine the executable comments that run. */
typedef struct {
    bool is_mariadb;
    uint32_t version; /* 50744, 101106 */
} sql_server;

#define SQL_OLDEST_MYSQL ((sql_server){.is_mariadb = false, .version = 50700})
#define SQL_OLDEST_MARIADB ((sql_server){.is_mariadb = true, .version = 100000})

typedef struct {
    const char *position, *end;
    sql_dialect dialect;
    bool is_escaping_unknown; /* `dialect.no_backslash_escapes` may be wrong */
    bool is_in_comment;       /* inside an executable comment that runs */
    bool is_name_expected;    /* the next token is adjacent to a preceding name or dot */
    bool has_failed;
    bool is_server_dependent; /* another supported server may tokenise the text so far differently */
    sql_server server;
    uint32_t next_version; /* the lowest later version that tokenises it differently; or 0 */
    uint32_t parameter_count;
    /* if set, the token buffer to read instead of the text; see sql/lex/tokens.h */
    struct sql_tokens *tokens;
    size_t token_index;
} sql_lexer;

/* Initialises `lexer` to tokenise `text` as `server` does under `dialect`. */
void sql_lexer_init(sql_lexer *lexer, sql_text text, sql_dialect dialect, sql_server server);
/* Reads the next token of `lexer` into `token`. */
void sql_lexer_read_token(sql_lexer *lexer, sql_token *token);

/* Returns whether `token` is the unquoted word `keyword`, ignoring case. */
static inline bool sql_token_is_keyword(const sql_token *token, const char *keyword)
{
    return token->type == SQL_TOKEN_WORD && sql_ascii_equals(token->text, keyword);
}

/* Returns whether `token` is an unquoted word in the NULL-terminated array `keywords`, ignoring case. */
static inline bool sql_token_is_any_keyword(const sql_token *token, const char *const *keywords)
{
    return token->type == SQL_TOKEN_WORD && sql_ascii_equals_any(token->text, keywords);
}

/* Returns whether `token` is `symbol`. */
static inline bool sql_token_is_symbol(const sql_token *token, int symbol)
{
    return token->type == SQL_TOKEN_SYMBOL && token->symbol == symbol;
}

/* Returns whether `token` is valid where the grammar expects a name. */
static inline bool sql_token_is_name(const sql_token *token)
{
    return token->type == SQL_TOKEN_WORD || token->type == SQL_TOKEN_NAME ||
           token->type == SQL_TOKEN_DOUBLE_QUOTED;
}

/* Returns the text of `token` without its outer quotes. Escapes and doubled quotes remain. */
sql_text sql_token_strip_quotes(const sql_token *token);

/*
 * Decodes the name `token` into `buffer`, of `size` bytes. Returns the name, or an absent text if it does not
 * fit.
 */
sql_text sql_token_decode_name(const sql_token *token, char *buffer, size_t size);
/*
 * Decodes the string `token` under `dialect` into `buffer`, of `size` bytes. Returns the value, or an absent
 * text if it does not fit.
 */
sql_text sql_token_decode_string(const sql_token *token, sql_dialect dialect, char *buffer, size_t size);

#endif
