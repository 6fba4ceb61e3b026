/* Sorts the objects that a query found, up to its LIMIT. sql/select/ties.h orders ties. */
#ifndef INDEX_SEMIJOIN_ORDER_H
#define INDEX_SEMIJOIN_ORDER_H

#include "index/semijoin/evaluate.h"

/*
 * Returns the first `limit` ids, in the sort order of `plan`, of the `total` `objects`, a bitmap over
 * `object_set`. Requires 1 <= `limit` <= `total`. Declines if the server's order is ambiguous.
 */
uint64_t *index_order_select_first_ids(index_object_set *object_set, const index_plan *plan,
                                       const uint64_t *objects, size_t total, size_t limit);

#endif
