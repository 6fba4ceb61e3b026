/* The names and positions by which GROUP BY, HAVING and ORDER BY refer to fields. */
#ifndef INDEX_BIND_ALIASES_H
#define INDEX_BIND_ALIASES_H

#include "index/bind/bound.h"

/* Returns the field of `select` that `column` names, or NULL if it is no such name. */
const sql_node *bound_aliases_find_field(const bound_select *select, const sql_node *column);

/*
 * Returns whether a name in `node` is both an alias and a column of `select`, which servers resolve
 * differently. The argument of an aggregate always names columns.
 */
bool bound_aliases_is_shadowed(bound_select *select, const sql_node *node);

/*
 * Returns the expression that `item`, of GROUP BY, HAVING or ORDER BY of `select`, stands for: a copy in
 * which each alias is replaced by its field. An alias takes precedence over a column only if it is an entire
 * item and `is_sort_key`. Declines the query of `binder` on any other conflict.
 */
const sql_node *bound_aliases_resolve(bound_binder *binder, bound_select *select, const sql_node *item,
                                      bool is_sort_key);

#endif
