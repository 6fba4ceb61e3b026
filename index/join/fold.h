/* Adds a batch of joined rows to the accumulators of one term. */
#ifndef INDEX_JOIN_FOLD_H
#define INDEX_JOIN_FOLD_H

#include "index/join/accumulator.h"
#include "index/join/domain.h"
#include "index/join/map.h"

/* The distinct keys of one COUNT(DISTINCT), by group. */
typedef struct {
    join_key_domain domain;
    uint64_t
        *bitmaps; /* by group number, for the first `bitmap_count` groups: the keys' positions in `domain` */
    uint32_t bitmap_count;
    join_map others;
} join_distinct_set;

typedef struct {
    const join_plan *plan;
    const join_batch *batch;
    join_accumulator *targets[JOIN_BATCH]; /* the result's row for each joined row */
    uint32_t group_numbers[JOIN_BATCH];    /* the group number of each joined row, if there are groups */
    uint64_t keys[JOIN_BATCH];             /* scratch */
    join_distinct_set distinct_sets[BOUND_TERMS_MAX];
} join_fold_state;

/*
 * Prepares the sort keys and conditions of the terms of `plan`, and may decline. Must be called once before
 * join_fold_term().
 */
void join_fold_prepare(const join_plan *plan);

/*
 * Sets `state->keys` to the key of the operand of `term` in each row of the batch. It is 0 for NULL, and
 * where the term's condition does not hold.
 */
void join_fold_load_keys(join_fold_state *state, const bound_term *term);

/* Adds each row of `state->batch` to the accumulator at position `term` of its target row. */
void join_fold_term(join_fold_state *state, size_t term);

#endif
