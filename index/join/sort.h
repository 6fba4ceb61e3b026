/* A top-N sort of the rows of a result. */
#ifndef INDEX_JOIN_SORT_H
#define INDEX_JOIN_SORT_H

#include "index/join/accumulator.h"

/* An empty sorter is zeroed except for `select` and `limit`. */
typedef struct {
    const bound_select *select;
    uint64_t limit;
    join_accumulator **rows; /* a max-heap, once there are `limit` rows */
    size_t count;
    size_t capacity;
} join_sorter;

/*
 * Adds `row` to `sorter`, which grows in the arena of `query`. A row has one accumulator after those of its
 * terms, whose `low` is its arrival number. Returns the row that is discarded, or NULL.
 */
join_accumulator *join_sort_add_row(index_query *query, join_sorter *sorter, join_accumulator *row);

/* Returns whether the ORDER BY of `select`, as it is written, leaves the order of the rows `a` and `b` open.
 */
bool join_sort_is_tie(const bound_select *select, const join_accumulator *a, const join_accumulator *b);

/* Sorts `sorter->rows`. */
void join_sort_finish(join_sorter *sorter);

/*
 * Returns whether a sort key of `select` has several values in the group `row`, of which the server may use
 * any.
 */
bool join_sort_has_ambiguous_key(const bound_select *select, const join_accumulator *row);

/*
 * Declines `query` unless the order of the sorted rows of `sorter` is the same whichever values the server
 * uses.
 */
void join_sort_check(index_query *query, const join_sorter *sorter);

#endif
