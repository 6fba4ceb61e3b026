/*
 * Binds expressions over one table's row as values. The functions that take a binder decline its query if the
 * index cannot store the expression.
 */
#ifndef INDEX_BIND_VALUE_H
#define INDEX_BIND_VALUE_H

#include "index/bind/bound.h"

/*
 * The sentinel for a text that servers convert to different numbers. It is greater than every other number.
 */
#define BOUND_AMBIGUOUS_NUMBER "1e308"

/* Returns the value of `table` for `expression`, allocating it through `binder` if it is new. */
bound_value *bound_value_intern(bound_binder *binder, bound_table *table, index_expression expression);
/* Returns the value for the column `name` of `table`, allocating it through `binder` if it is new. */
bound_value *bound_value_bind_column(bound_binder *binder, bound_table *table, sql_text name);

/*
 * Returns the table, of `select` or an enclosing SELECT, in whose scope index/predicate/predicate.h can
 * translate `node`. Declines the query of `binder` if there is none, or if `node` reads a long text.
 */
bound_table *bound_value_resolve_table(bound_binder *binder, bound_select *select, const sql_node *node);

/*
 * Returns whether `node` of `select` is a column, or an expression that index/predicate/predicate.h
 * translates. Any other needs index/bind/computed.h.
 */
bool bound_value_is_core(bound_binder *binder, bound_select *select, const sql_node *node);

/* Returns the type of `value`, and records it there. May ask the server through `binder`. */
bound_type bound_value_get_type(bound_binder *binder, bound_value *value);

/*
 * Returns the value for `node` in `select`, to be compared with another value, sorted, grouped or printed.
 * May decline the query of `binder`.
 */
bound_value *bound_value_bind(bound_binder *binder, bound_select *select, const sql_node *node);

/*
 * Returns the value for `node`, a text column of `select`, converted as the server does to compare it with a
 * number. May decline the query of `binder`.
 */
bound_value *bound_value_bind_as_number(bound_binder *binder, bound_select *select, const sql_node *node);

/* Returns the definition of the column `node`, resolved in `select`; NULL if it is not a column. */
const sql_table_column *bound_find_column(bound_select *select, const sql_node *node);

/*
 * Returns whether the texts of `column` in `table` are too long for a dictionary. False for a meta table,
 * whose values are stored per meta key.
 */
bool bound_is_long_text(const bound_table *table, const sql_table_column *column);

#endif
