/* The result of a subquery: a set of integers, optionally with the count of each. */
#ifndef INDEX_JOIN_KEYS_H
#define INDEX_JOIN_KEYS_H

#include "index/join/map.h"
#include "index/join/batch.h"

typedef struct {
    join_map map; /* from a key and any second key to their count; or, without `has_counts`, from a block of
                     32 keys to a bitmap */
    bool has_counts;
    bool has_rows;
    bool has_null;
} join_keys;

/* Runs `select` and the rest of its UNION for `query`, and fills in `keys`, with counts if `needs_counts`. */
void join_keys_collect(index_query *query, bound_select *select, bool needs_counts, join_keys *keys);

/*
 * Returns how often `key` occurs in `keys` with `second_key`, which is 0 if the subquery has none. That is at
 * most 1 unless `keys->has_counts`.
 */
static inline uint64_t join_keys_count(const join_keys *keys, int64_t key, int64_t second_key)
{
    if (keys->map.count == 0 || (uint64_t)second_key > UINT32_MAX) {
        return 0;
    }
    uint32_t value = join_map_probe(&keys->map, keys->has_counts ? (uint64_t)key : (uint64_t)key / 32,
                                    (uint32_t)second_key)
                         ->value;
    return keys->has_counts ? value : value >> (uint64_t)key % 32 & 1;
}

#endif
