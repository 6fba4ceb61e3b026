/* The parsed form of a statement, which all tiers share. Its tokens and its tree are built lazily. */
#ifndef SQL_SELECT_STATEMENT_H
#define SQL_SELECT_STATEMENT_H

#include "sql/select/select.h"

/* Must not be moved or copied. The caller owns the text, which must outlive the statement. */
typedef struct {
    sql_text text;
    sql_tokens tokens;
    sql_arena arena; /* for the tree, and for whatever a tier derives from it */
    bool is_parsed;
    const sql_select *select;
    sql_text unsupported_text;
    uint64_t shape;
} sql_statement;

/* Initialises `statement` for `text` under `dialect`, without lexing it yet. */
void sql_statement_init(sql_statement *statement, sql_text text, sql_dialect dialect);
/* Frees the tokens and the arena of `statement`. */
void sql_statement_destroy(sql_statement *statement);

/*
 * Returns the shape of `statement`: a non-zero hash that is equal for statements that differ only in their
 * literals, case, quoting, white space and comments.
 */
uint64_t sql_statement_get_shape(sql_statement *statement);

/* Returns the tree of `statement` in the extended grammar, or NULL if it is not a SELECT of that grammar. */
const sql_select *sql_statement_get_extended_tree(sql_statement *statement);

/*
 * Returns the tree of `statement` for a consumer of the core grammar, to which some nodes are opaque. Returns
 * NULL if parsing fails or the top-level clauses use the extended grammar.
 */
const sql_select *sql_statement_get_core_tree(sql_statement *statement);

/*
 * Returns the tree of `statement` if all of it is in the core grammar. Otherwise returns NULL, and
 * `unsupported_text` is the text from the first part outside that grammar on.
 */
const sql_select *sql_statement_get_strict_tree(sql_statement *statement);

#endif
