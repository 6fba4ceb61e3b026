/* Conditions of WHERE, ON and HAVING. */
#ifndef INDEX_BIND_CONDITION_H
#define INDEX_BIND_CONDITION_H

#include "index/bind/bound.h"

/*
 * Returns the condition for `node` in `select`, negated if `is_negated`. A test that cannot be evaluated
 * becomes an inexact true, and is recorded in `binder`. Only index_equalities_check() and allocation can
 * decline.
 */
bound_condition *bound_condition_bind(bound_binder *binder, bound_select *select, const sql_node *node,
                                      bool is_negated);

/* Returns an empty condition of `kind`, in the query arena of `binder`. */
bound_condition *bound_condition_create(bound_binder *binder, bound_condition_kind kind);

/* Adds `child` to `parent`, an AND or OR; or its children if it is of the same kind. */
void bound_condition_add_child(bound_condition *parent, bound_condition *child);

/* Returns the condition `left` = `right`, in the query arena of `binder`. */
bound_condition *bound_condition_create_equality(bound_binder *binder, bound_value *left, bound_value *right);

/* Returns whether `condition` can be true on the NULL row of `table`. */
bool bound_condition_accepts_null_row(const bound_condition *condition, const bound_table *table);

/*
 * Returns the operand of `condition` that belongs to `table`, if it is an equality by which that table's rows
 * can be looked up; otherwise NULL.
 */
bound_value *bound_condition_get_join_key(const bound_condition *condition, const bound_table *table);

/* Returns the comparison operator that is true when `symbol` is false. */
int bound_negate_operator(int symbol);

#endif
