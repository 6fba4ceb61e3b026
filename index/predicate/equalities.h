/*
 * MySQL merges `v = 'a' AND v = 'A'` into one equality if the connection's collation equates the literals,
 * even if the column's does not. Given `v = 1.00`, it also reads `LENGTH(v)` as `LENGTH(1.00)`, whatever the
 * column's scale.
 */
#ifndef INDEX_PREDICATE_EQUALITIES_H
#define INDEX_PREDICATE_EQUALITIES_H

#include "index/base/context.h"

/*
 * Declines `query` if an equality that `required` implies may be merged with one in `condition`. They may be
 * the same node, and either may be NULL.
 */
void index_equalities_check(index_query *query, const sql_node *required, const sql_node *condition);

#endif
