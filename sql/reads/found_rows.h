/* What a statement's text says about the server's FOUND_ROWS(): whether it reads that value, and what it sets
 * it to. */
#ifndef SQL_READS_FOUND_ROWS_H
#define SQL_READS_FOUND_ROWS_H

#include "sql/lex/cursor.h"

/* The statement with which WordPress reads the total row count of its last query. */
#define SQL_FOUND_ROWS_QUERY "SELECT FOUND_ROWS()"

/*
 * Returns whether `tokens` is SELECT FOUND_ROWS(). If so, sets `label` to the server's name for the column:
 * the call as it is written.
 */
bool sql_found_rows_parse(sql_tokens *tokens, sql_text *label);

/* Advances `cursor` past the next call of FOUND_ROWS(), and sets `call` to its text. Returns false if there
 * is none. */
bool sql_found_rows_find_call(sql_cursor *cursor, sql_text *call);

typedef enum {
    SQL_FOUND_ROWS_PRESERVED,
    SQL_FOUND_ROWS_REPLACED, /* if the statement succeeds */
    SQL_FOUND_ROWS_UNKNOWN,
} sql_found_rows_effect;

/* Returns what the statement in `tokens` does to FOUND_ROWS() on `server`, whose version is 0 if it is
 * unknown. */
sql_found_rows_effect sql_found_rows_get_effect(sql_tokens *tokens, sql_server server);

/*
 * Sets `total` to FOUND_ROWS() after the SELECT in `tokens` has returned `row_count` rows. Returns false if
 * that does not determine it: with SQL_CALC_FOUND_ROWS, a set operation, or no rows after an offset.
 */
bool sql_found_rows_derive_total(sql_tokens *tokens, uint64_t row_count, uint64_t *total);

#endif
