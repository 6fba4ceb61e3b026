/* Binds a statement: first its joins and conditions, and then the strategy that produces its result. */
#ifndef INDEX_BIND_SELECT_H
#define INDEX_BIND_SELECT_H

#include "index/bind/bound.h"

/*
 * Binds the statement `syntax`, adds the sources that it needs to the query of `binder`, and returns the
 * bound SELECT. Declines if it is unsupported, or if `is_page_only` and BOUND_STRATEGY_PAGE does not apply.
 */
bound_select *bound_bind_statement(bound_binder *binder, const sql_select *syntax, bool is_page_only);

/* Returns whether the caller binds `conjunct`, of the WHERE of `select`, itself. */
typedef bool bound_conjunct_filter(bound_select *select, const sql_node *conjunct);

/*
 * Binds the FROM and WHERE of `syntax` with `binder`, and returns the bound SELECT. `enclosing` is the SELECT
 * that it may refer to, and `is_excluded` chooses conjuncts to skip. Either may be NULL.
 */
bound_select *bound_select_open(bound_binder *binder, const sql_select *syntax, bound_select *enclosing,
                                bound_conjunct_filter *is_excluded);

#endif
