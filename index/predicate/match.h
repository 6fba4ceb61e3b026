/* Which rows of one column pass a test. */
#ifndef INDEX_PREDICATE_MATCH_H
#define INDEX_PREDICATE_MATCH_H

#include "index/predicate/predicate.h"

/*
 * Returns the row bitmap (index/column/scan.h) of the rows of `column` that satisfy `predicate`, the `first`
 * of a ROWS predicate. Declines `query` if the server's result is uncertain.
 */
uint64_t *index_match_rows(index_query *query, const index_column *column, const index_predicate *predicate);

/*
 * Parses `literal` into `id`. Returns false if it can equal no id. Declines `query` if servers could differ
 * on that.
 */
bool index_parse_id_literal(index_query *query, const sql_node *literal, uint64_t *id);

#endif
