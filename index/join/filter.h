/* Evaluates conditions: on row bitmaps if they read one table, and otherwise for each joined row. */
#ifndef INDEX_JOIN_FILTER_H
#define INDEX_JOIN_FILTER_H

#include "index/join/batch.h"

/* Returns whether `condition` can be evaluated on the row bitmap of one table. */
bool join_filter_is_local(const bound_condition *condition);

/*
 * Returns the bitmap, in the arena of `query`, of the rows of `table` in `candidates` that satisfy the local
 * `condition`.
 */
uint64_t *join_filter_rows(index_query *query, const bound_condition *condition, const bound_table *table,
                           const uint64_t *candidates);

/*
 * Precomputes the local parts of `condition`, of `select`, and may decline `query`. Must be called once
 * before join_filter_matches(). `selected` has the joinable rows of each table.
 */
void join_filter_prepare(index_query *query, const bound_select *select, bound_condition *condition,
                         const uint64_t *const *selected);

/*
 * Returns whether `condition`, which has no precomputed bitmap, holds for `rows`: one row of each table, by
 * position. May decline `query`.
 */
bool join_filter_evaluate(index_query *query, const bound_condition *condition, const uint32_t *rows);

/*
 * Returns whether the prepared `condition` holds for `rows`: one row of each table, by position. May decline
 * `query`.
 */
static inline bool join_filter_matches(index_query *query, const bound_condition *condition,
                                       const uint32_t *rows)
{
    if (condition->rows == NULL) {
        return join_filter_evaluate(query, condition, rows);
    }
    uint32_t row = rows[__builtin_ctz(condition->table_mask)];
    return row == JOIN_NULL_ROW ? condition->matches_null_row : condition->rows[row / 64] >> row % 64 & 1;
}

/*
 * Sets an element of `passing` for each joined row of `batch`: to all ones if the prepared `condition` holds,
 * and otherwise to 0. May decline `query`.
 */
void join_filter_test_batch(index_query *query, const bound_condition *condition, const join_batch *batch,
                            uint64_t *passing);

#endif
