/* Turns joined rows into the rows of the result: grouped, aggregated, filtered by HAVING, and sorted. */
#ifndef INDEX_JOIN_COLLECT_H
#define INDEX_JOIN_COLLECT_H

#include "index/join/accumulator.h"
#include "index/join/loop.h"

typedef struct {
    join_accumulator **rows; /* each has an accumulator for every term */
    size_t count;
    uint64_t total; /* including the rows past the limit */
} join_result;

/* Runs `plan`, and returns the first `limit` rows of its result, in the arena of `query`. */
join_result join_collect_rows(index_query *query, const join_plan *plan, uint64_t limit);

#endif
