/* IN, EXISTS and a compared COUNT. Each subquery is run once, and produces a set of integers. */
#ifndef INDEX_BIND_SUBQUERY_H
#define INDEX_BIND_SUBQUERY_H

#include "index/bind/bound.h"

/*
 * Returns the condition for the subquery test `node` in `select`, negated if `is_negated`. Declines the query
 * of `binder` if it is unsupported.
 */
bound_condition *bound_bind_subquery(bound_binder *binder, bound_select *select, const sql_node *node,
                                     bool is_negated);

/*
 * Binds the FROM and WHERE of `subquery`, except for the one or two equalities that correlate it with
 * `select`, and returns the bound SELECT. Their sides become its `key` and `second_key`, and `outer_keys`.
 * Declines the query of `binder` if it is correlated in another way.
 */
bound_select *bound_subquery_open_correlated(bound_binder *binder, bound_select *select,
                                             const sql_node *subquery, bound_value *outer_keys[2]);

#endif
