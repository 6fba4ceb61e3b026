/*
 * Cheap classification of statements. These checks run for every application on the host, so a byte search
 * rules out most statements, and only the rest are tokenised. Comments, letter case and white space do not
 * affect the classification.
 */
#ifndef SQL_READS_PREFILTER_H
#define SQL_READS_PREFILTER_H

#include "sql/lex/tokens.h"

/* Returns whether `tokens` starts like a statement that returns rows. */
bool sql_prefilter_is_read(sql_tokens *tokens);

/* Returns whether `tokens` is a SHOW statement. */
bool sql_prefilter_is_show(sql_tokens *tokens);

/* Returns whether the text of `tokens` contains SELECT anywhere, literals included. */
bool sql_prefilter_may_contain_select(const sql_tokens *tokens);

/* Returns whether the text of `tokens` contains FROM anywhere, literals included. */
bool sql_prefilter_may_read_table(const sql_tokens *tokens);

/*
 * Returns whether `tokens` is one of the common SHOW statements that the server runs as a SELECT on
 * information_schema.
 */
bool sql_prefilter_is_schema_query(sql_tokens *tokens);

/*
 * Returns true if `tokens` is a write of rows, a schema query, or a SELECT with a top-level FROM clause.
 * False is inconclusive.
 */
bool sql_prefilter_is_known_to_use_table(sql_tokens *tokens);

/*
 * Returns whether `tokens` is a SELECT that names a meta table, and has a join, or a subquery and no UNION.
 */
bool sql_prefilter_may_be_meta_query(sql_tokens *tokens);

/*
 * Returns whether `tokens` may read the previous statement's diagnostics: FOUND_ROWS(), ROW_COUNT() or its
 * warnings. A match in a string counts, because the string may be prepared as a statement.
 */
bool sql_prefilter_may_read_diagnostics(sql_tokens *tokens);

#endif
