/* Builds the statements with which the server completes a result that the index has partly computed. */
#ifndef INDEX_QUERY_FINISH_H
#define INDEX_QUERY_FINISH_H

#include "index/join/loop.h"

/* Keeps the statement that fetches full rows within the smallest max_allowed_packet in use, 4 MB. */
#define INDEX_FETCHED_IDS_MAX 100000

/* With more ids than this, a narrowed statement saves the server little. */
#define INDEX_NARROWED_IDS_MAX 20000
/* With no more ids than this, a narrowed statement is always fast. */
#define INDEX_NARROWED_SMALL_COUNT 256

/*
 * Sets the result of `query` to a SELECT of `fields` for the result's `ids`, in that order. `table` is the
 * text of the FROM item, `alias` its alias, and `id_column` the column that holds the ids.
 */
void index_finish_fetch(index_query *query, sql_text fields, sql_text table, sql_text alias,
                        sql_text id_column);

/*
 * Runs `plan` and sets the query's result for BOUND_STRATEGY_REDUCE. Returns false if a row of the output
 * table is joined more than once, or too many rows match.
 */
bool index_finish_reduce(const join_plan *plan);

/*
 * Runs `plan` and sets the query's result to `statement`, narrowed to the candidate ids. Declines, quoting
 * `unsupported_part`, if too many objects remain.
 */
void index_finish_narrow(const join_plan *plan, sql_statement *statement, sql_text unsupported_part);

#endif
