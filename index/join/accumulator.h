/* The state of one term in one row of the result. */
#ifndef INDEX_JOIN_ACCUMULATOR_H
#define INDEX_JOIN_ACCUMULATOR_H

#include "index/join/relation.h"
#include "index/join/scalar.h"

/* A sum of doubles is an integer in units of two to the minus this. */
#define JOIN_SUM_FRACTION_BITS 72

/* A zeroed accumulator has received no row. */
typedef struct {
    /*
     * For a value, the least and the greatest key among the group's rows. For a minimum or a
     * maximum, its key in both. For a count, that count in both. For a sum, its two halves. A key is
     * from join_get_sort_key() or join_scalar_make_key().
     */
    uint64_t low;
    uint64_t high;
    uint32_t code;     /* in the reader's `printed` */
    bool has_value;    /* it has received a row; for a sum, a minimum or a maximum, one that is not NULL */
    bool is_ambiguous; /* the server may print any of several values */
} join_accumulator;

/* Returns the sum in `accumulator`, without the point of its type or of JOIN_SUM_FRACTION_BITS. */
static inline __int128 join_accumulator_get_sum(const join_accumulator *accumulator)
{
    return (__int128)((unsigned __int128)accumulator->high << 64 | accumulator->low);
}

/* Sets the sum in `accumulator` to `sum`. */
static inline void join_accumulator_set_sum(join_accumulator *accumulator, __int128 sum)
{
    accumulator->low = (uint64_t)sum;
    accumulator->high = (uint64_t)((unsigned __int128)sum >> 64);
}

/* Returns the double that is nearest to the sum of doubles in `accumulator`. */
double join_accumulator_round_sum(const join_accumulator *accumulator);

/* Returns whether the accumulators of `term` hold their value as a dictionary code. */
bool join_accumulator_has_code(const bound_term *term);

/*
 * Returns the dictionary value for the code in `accumulator`, of `term`; an absent text for NULL. Declines
 * `query` if the server's value is uncertain.
 */
sql_text join_accumulator_get_bytes(index_query *query, const bound_term *term,
                                    const join_accumulator *accumulator);

/*
 * Returns the value in `accumulator`, of `term`, which has a type and is not a BOUND_TERM_FORMULA. Declines
 * `query` if the server's value is uncertain.
 */
join_scalar join_accumulator_get_scalar(index_query *query, const bound_term *term,
                                        const join_accumulator *accumulator);

#endif
