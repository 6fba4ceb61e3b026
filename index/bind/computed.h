/*
 * Computed values: any deterministic expression over one row of one table. The server evaluates it as the
 * column is built, and reports its type, so the index needs to know neither.
 */
#ifndef INDEX_BIND_COMPUTED_H
#define INDEX_BIND_COMPUTED_H

#include "index/bind/bound.h"

/*
 * Returns the value for `node` in `select`. If `is_test`, that is 1, 0 or NULL as the condition `node` is
 * true, false or unknown. Declines the query of `binder` if `node` is no such expression, or if the server
 * may print it differently than it compares it.
 */
bound_value *bound_computed_bind(bound_binder *binder, bound_select *select, const sql_node *node,
                                 bool is_test);

/* Returns the server's description of `sql`, an expression over `table`. May decline the query of `binder`.
 */
index_field bound_computed_describe(bound_binder *binder, const bound_table *table, const char *sql);

#endif
