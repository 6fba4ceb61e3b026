/*
 * The subqueries that WordPress writes, each of which tests an object's rows in one other table:
 *
 *     [NOT] EXISTS (SELECT 1 FROM rows WHERE rows.object = base.id AND ...)
 *     base.id [NOT] IN (SELECT object FROM rows WHERE ...)
 *     (SELECT COUNT(1) FROM rows WHERE object = base.id AND ...) = n
 *
 * The rows may be term relationships joined with their taxonomies.
 */
#ifndef INDEX_PREDICATE_SUBQUERY_H
#define INDEX_PREDICATE_SUBQUERY_H

#include "index/predicate/predicate.h"

/*
 * Returns the ROWS predicate for the subquery test `node` within `outer_scope`, negated if `is_negated`.
 * Declines `query` if it has none of these forms.
 */
index_predicate *index_subquery_build_predicate(index_query *query, const index_scope *outer_scope,
                                                const sql_node *node, bool is_negated);

#endif
