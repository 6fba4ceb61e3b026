/* Prunes a large result before it is sorted. */
#ifndef INDEX_SEMIJOIN_PRUNE_H
#define INDEX_SEMIJOIN_PRUNE_H

#include "index/semijoin/evaluate.h"

/*
 * Returns a subset of the `total` `objects`, a bitmap over `object_set`, that still has the first `limit` by
 * `order`. Codes are sorted, so those objects have codes near one end of the dictionary: a range from that
 * end is scanned, and extended until it has enough.
 */
const uint64_t *index_prune_candidates(index_object_set *object_set, const index_order *order,
                                       const uint64_t *objects, size_t total, size_t limit);

#endif
