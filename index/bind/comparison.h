/*
 * Conditions as formulas. NOT is pushed down as in index/bind/bound.h, so such a formula is 1 if its
 * condition is true, and 0 if it is false or unknown.
 */
#ifndef INDEX_BIND_COMPARISON_H
#define INDEX_BIND_COMPARISON_H

#include "index/bind/formula.h"

/*
 * Returns the formula for any condition `node` in `scope`, negated if `is_negated`. Declines if it is
 * unsupported.
 */
bound_formula *bound_comparison_bind_test(bound_formula_scope scope, const sql_node *node, bool is_negated);

/*
 * Returns the formula for `node` in `scope`, negated if `is_negated`: a comparison, BETWEEN, IN or IS NULL of
 * formulas, or one formula that is true unless it is 0. Declines if it is unsupported.
 */
bound_formula *bound_comparison_bind(bound_formula_scope scope, const sql_node *node, bool is_negated);

#endif
