/*
 * Derived tables, which the index fills in memory. A correlated subquery with one value is one too: its rows
 * are grouped by the correlated column, and joined on that.
 */
#ifndef INDEX_BIND_DERIVED_H
#define INDEX_BIND_DERIVED_H

#include "index/bind/formula.h"

/*
 * Adds the derived table `source` to `select` and returns it. Declines the query of `binder` if it is
 * unsupported.
 */
bound_table *bound_derived_add(bound_binder *binder, bound_select *select, const sql_source *source);

/* Returns the formula for the scalar `subquery` in `scope`. Declines if it is unsupported. */
bound_formula *bound_derived_bind_scalar(bound_formula_scope scope, const sql_node *subquery);

/* Returns whether no two rows of the table of `value` have the same `value`. */
bool bound_is_unique_value(const bound_value *value);

#endif
