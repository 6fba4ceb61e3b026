/*
 * SUM. Each summand is added as a 128-bit integer, so that no digit is lost and the order of the rows does
 * not matter. A sum of doubles is thus rounded once, at the end. The server rounds after each row, so that
 * its last digits depend on its plan.
 */
#ifndef INDEX_JOIN_SUM_H
#define INDEX_JOIN_SUM_H

#include "index/join/fold.h"

/* Adds each row of `state->batch` to the sum at position `term` of its target row. May decline. */
void join_sum_fold(join_fold_state *state, size_t term);

#endif
