/* Evaluates the formulas of index/bind/formula.h with the server's arithmetic. */
#ifndef INDEX_JOIN_FORMULA_H
#define INDEX_JOIN_FORMULA_H

#include "index/join/accumulator.h"

/* What a formula reads: one joined row, or one group. */
typedef struct {
    index_query *query;
    const uint32_t *rows; /* one row of each table, by position */
    const bound_select *select;
    const join_accumulator *group; /* an accumulator for each term of `select` */
} join_formula_input;

/*
 * Calls join_filter_prepare() with `query`, `select` and `selected` for each condition in `formula`, which
 * may be NULL.
 */
void join_formula_prepare(index_query *query, const bound_select *select, const bound_formula *formula,
                          const uint64_t *const *selected);

/* Returns the value of the prepared `formula` on `input`. Declines if the server's is uncertain. */
join_scalar join_formula_evaluate(const join_formula_input *input, const bound_formula *formula);

/* Returns whether the prepared condition `formula` holds on `input`. May decline. */
bool join_formula_is_true(const join_formula_input *input, const bound_formula *formula);

/* Returns the value of the term at `position` in the group of `input`. Declines if it is uncertain. */
join_scalar join_formula_read_term(const join_formula_input *input, size_t position);

/* Returns the operand that `formula`, a BOUND_FORMULA_CASE, chooses for `input`. */
const bound_formula *join_formula_choose_result(const join_formula_input *input,
                                                const bound_formula *formula);

#endif
