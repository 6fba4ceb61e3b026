/*
 * The internal interface of the SELECT parser. After a failure every token is an error, so loops terminate.
 */
#ifndef SQL_SELECT_PARSER_H
#define SQL_SELECT_PARSER_H

#include "sql/select/select.h"

typedef struct {
    sql_arena *arena;
    sql_lexer lexer;
    sql_token token;
    const char *consumed_end; /* the end of the token before `token` */
    const char *error_position;
    int depth;
    int open_case_count;
    const char *skip_position; /* where the first skipped part could no longer be parsed */
    bool is_strict;            /* inside a CAST or a CASE, where nothing may be skipped */
    bool is_extended;          /* the current part uses the extended grammar */
    /* Returned when an allocation fails, so that callers need not check. */
    union {
        sql_node node;
        sql_select select;
        sql_source source;
    } fallback;
} sql_parser;

/* A saved parser state, for backtracking. */
typedef struct {
    sql_lexer lexer;
    sql_token token;
    const char *consumed_end;
    const char *skip_position;
    bool is_extended;
} sql_parser_checkpoint;

/* Returns the current state of `parser`, which must not have failed. */
sql_parser_checkpoint sql_parser_save_checkpoint(const sql_parser *parser);
/* Restores `parser` to `checkpoint` and clears its failure. */
void sql_parser_restore_checkpoint(sql_parser *parser, const sql_parser_checkpoint *checkpoint);

/* Records that the next token of `parser` belongs to the extended grammar. */
void sql_parser_mark_extended(sql_parser *parser);

/* Puts `parser` into the failed state, retaining the position of its first failure. */
void sql_parser_fail(sql_parser *parser);
/* Records `position` as the start of the text outside the core grammar, unless `parser` already has one. */
void sql_parser_record_skip(sql_parser *parser, const char *position);
/*
 * Moves `parser` to the next token. Fails on a lexer error, an executable comment or server-dependent text.
 */
void sql_parser_advance(sql_parser *parser);
/*
 * Returns `size` zeroed bytes from the arena of `parser`. If allocation fails, fails the parse and returns
 * `fallback`.
 */
void *sql_parser_allocate(sql_parser *parser, size_t size);

/* Consumes `keyword` if `parser` is at it. Returns whether it was. */
bool sql_parser_accept_keyword(sql_parser *parser, const char *keyword);
/* Consumes `symbol` if `parser` is at it. Returns whether it was. */
bool sql_parser_accept_symbol(sql_parser *parser, int symbol);
/* Consumes `keyword`, or fails `parser` if it is at another token. */
void sql_parser_expect_keyword(sql_parser *parser, const char *keyword);
/* Consumes `symbol`, or fails `parser` if it is at another token. */
void sql_parser_expect_symbol(sql_parser *parser, int symbol);

/*
 * Consumes and returns an unquoted or backquoted name that needs no decoding. Fails `parser` at any other
 * token.
 */
sql_text sql_parser_read_name(sql_parser *parser);

/*
 * Returns the text from `start` to the end of the last token that `parser` consumed; empty after a failure.
 */
sql_text sql_parser_get_consumed_text(const sql_parser *parser, const char *start);

/* Returns whether the current token of `parser` cannot continue an operand of AND. */
bool sql_parser_is_at_boundary(const sql_parser *parser);

/* Advances `parser` past an operand of AND without parsing it. */
void sql_parser_skip_operand(sql_parser *parser);
/* Advances `parser`, which must be at an opening parenthesis, past the matching closing one. */
void sql_parser_skip_parentheses(sql_parser *parser);

/* Parses an expression with `parser` and returns its node, which is never NULL. */
sql_node *sql_parser_read_expression(sql_parser *parser);
/* Parses an item of the select list, with any alias, with `parser` and returns its node. */
sql_node *sql_parser_read_field(sql_parser *parser);
/* Parses one SELECT with `parser` and returns its tree, which is never NULL. */
sql_select *sql_parser_read_select(sql_parser *parser);

/*
 * Parses a subquery with `parser`, from after the opening parenthesis up to and including the closing one.
 * Returns its first SELECT.
 */
sql_select *sql_parser_read_subquery(sql_parser *parser);
/* Parses the tables and joins after FROM with `parser`, and returns the first source of the list. */
sql_source *sql_parser_read_sources(sql_parser *parser);

#endif
