/*
 * Nested-loop joins that find the rows of each further table by its object id, or else through
 * index/join/buckets.h.
 */
#ifndef INDEX_JOIN_LOOP_H
#define INDEX_JOIN_LOOP_H

#include "index/join/batch.h"

typedef void join_sink(void *context, const join_batch *batch);

typedef struct {
    index_query *query;
    bound_select *select;
    /* by position: the rows that pass the table's local conditions */
    const uint64_t *selected[BOUND_JOINS_MAX];
    struct join_step *steps;
    size_t step_count;
    uint64_t row_estimate; /* the most selected rows that any table has */
    uint64_t row_budget;   /* the maximum number of rows to examine */
} join_plan;

/* Returns the join plan for `select`, and runs its subqueries. The columns of `query` must be open. */
join_plan *join_create_plan(index_query *query, bound_select *select);

/* Returns whether the joins of `plan` guarantee that no row of `table` is in two joined rows. */
bool join_is_determined_by(const join_plan *plan, const bound_table *table);

/* Runs `plan`, and returns whether a row of the inner `table` is in two joined rows. */
bool join_has_repeated_rows(const join_plan *plan, const bound_table *table);

/*
 * Runs `plan`, passing `context` and each batch of joined rows to `sink`. Declines if the join exceeds
 * `plan->row_budget`.
 */
void join_execute_plan(const join_plan *plan, join_sink *sink, void *context);

#endif
