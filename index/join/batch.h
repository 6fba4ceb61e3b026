/*
 * Joined rows are processed in batches, one value at a time. Each pass over a batch has one random memory
 * access for each row and no dependence between rows, so that the cache misses overlap.
 */
#ifndef INDEX_JOIN_BATCH_H
#define INDEX_JOIN_BATCH_H

#include "index/join/relation.h"

#define JOIN_BATCH 256

/* In place of NULL, or of a number that is no integer. */
#define JOIN_NO_INTEGER INT64_MIN

/* Below this magnitude, the nearest double identifies an integer, even after it is scaled by a power of ten.
 */
#define JOIN_EXACT_DOUBLE_END 0x1p50

/* Joined rows, as a row number in each table. Those of an eliminated table are not set. */
typedef struct {
    size_t count;
    const uint32_t *weights; /* how many rows each represents; NULL if all weights are 1 */
    uint32_t rows[BOUND_JOINS_MAX][JOIN_BATCH];
} join_batch;

/* Copies the joined row at `position` of `batch` to `rows`, for the tables in `table_mask`. */
static inline void join_batch_load_row(const join_batch *batch, size_t position, uint32_t table_mask,
                                       uint32_t *rows)
{
    for (; table_mask != 0; table_mask &= table_mask - 1) {
        rows[__builtin_ctz(table_mask)] = batch->rows[__builtin_ctz(table_mask)][position];
    }
}

/* Sets `codes` to the code in `reader` of each of the `count` `rows`, at most JOIN_BATCH. */
void join_batch_load_codes(const join_reader *reader, const uint32_t *rows, size_t count, uint32_t *codes);

/*
 * Sets `numbers` to the double that is nearest to the value in `reader` of each of the `count` `codes`, at
 * most JOIN_BATCH. NULL is NaN.
 */
void join_batch_load_doubles(const join_reader *reader, const uint32_t *codes, size_t count, double *numbers);

/*
 * Sets `integers` to `value` in each of the `count` `rows`, at most JOIN_BATCH, or to JOIN_NO_INTEGER. May
 * decline `query`; see join_decode_integer().
 */
void join_batch_load_integers(index_query *query, const bound_value *value, const uint32_t *rows,
                              size_t count, int64_t *integers);

#endif
