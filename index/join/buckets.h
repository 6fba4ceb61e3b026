/* The selected rows of a table, sorted into one bucket for each value of an integer, so that it can be joined
 * on. */
#ifndef INDEX_JOIN_BUCKETS_H
#define INDEX_JOIN_BUCKETS_H

#include "index/join/batch.h"
#include "index/join/map.h"

/* Buckets are numbered from 1. Dense keys are numbered by their distance from `first_key`. */
typedef struct {
    int64_t first_key;
    uint64_t dense_count; /* 0 if the keys are not dense */
    join_map numbers;     /* otherwise, the bucket of each key */
    uint32_t *starts;     /* by bucket: its first position in `rows`; the next element is its end */
    uint32_t *rows;       /* in a bucket, in the table's order */
} join_buckets;

/* Returns the buckets of the rows in the bitmap `selected` by `key`, in the arena of `query`. May decline. */
join_buckets *join_buckets_create(index_query *query, const bound_value *key, const uint64_t *selected);

/* Returns the bucket of `key` in `buckets`. Bucket 0, for a key that no row has, is empty. */
static inline uint32_t join_buckets_find(const join_buckets *buckets, int64_t key)
{
    uint64_t distance = (uint64_t)key - (uint64_t)buckets->first_key;
    return distance < buckets->dense_count ? (uint32_t)distance + 1
                                           : join_map_get(&buckets->numbers, (uint64_t)key);
}

#endif
