/*
 * Executes a SELECT on columns in shared memory, with exactly the server's result or not at all.
 *
 * Whatever the server computes from a row (a cast, a date's year, a character's weight) is fetched from it
 * when a column is built. The index only compares, combines and sorts.
 */
#ifndef INDEX_QUERY_QUERY_H
#define INDEX_QUERY_QUERY_H

#include "index/base/result.h"

/*
 * Executes `statement` for `database`, building columns as `build_policy` allows. Fills in `result` with the
 * output or the reason for declining. Requires a preceding shm_handle_synchronize().
 */
typedef void index_executor(const index_database *database, sql_statement *statement,
                            index_build_policy build_policy, index_result *result);

/* Executes a meta query by operations on object bitmaps. See index_executor. */
index_executor index_execute_semijoin;

/* Executes any SELECT by joining rows. See index_executor. */
index_executor index_execute_joins;

/*
 * Returns whether index_execute_joins() may succeed after index_execute_semijoin() declined for `reason`.
 * INDEX_ANSWERED means that it has not declined.
 */
static inline bool index_should_try_joins(index_reason reason)
{
    return reason == INDEX_ANSWERED || reason == INDEX_NOT_META || reason == INDEX_UNSUPPORTED ||
           reason == INDEX_AMBIGUOUS;
}

/*
 * Returns `statement`, which index_execute_semijoin() declined or never received, rewritten so that the
 * server breaks ties as the index does. Returns an absent text unless it is one page of a meta query whose
 * other pages the index may serve. Uses only `is_mariadb`, `post_types`, `context` and `get_definition` of
 * `database`. The text is in the statement's arena.
 */
sql_text index_add_meta_query_tie_break(const index_database *database, sql_statement *statement);

/*
 * Returns the name of the first table of the SELECT in `statement` whose pages the index may serve: the
 * statement itself, or a derived table with a LIMIT. Returns an absent text if there is none.
 */
sql_text index_get_paged_table(sql_statement *statement);

/*
 * Returns `statement` rewritten so that the server breaks ties as the index does, or an absent text unless it
 * is a page of an ordered result with ties. `first_table` is the schema of index_get_paged_table().
 */
sql_text index_add_object_query_tie_break(sql_statement *statement, const index_table *first_table);

/* Frees the memory of `result`. */
void index_result_destroy(index_result *result);

/* Returns the user-visible name of `reason`; NULL for INDEX_ANSWERED. */
const char *index_get_reason_name(index_reason reason);

#endif
