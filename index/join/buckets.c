#include "index/join/buckets.h"

/* Keys are dense if they span at most this many integers for each row. */
#define DENSE_FACTOR 4

/* Writes the rows of the bitmap `selected` to `rows`, and their values of `key` to `keys`. Returns their
 * number. */
static size_t load_rows(index_query *query, const bound_value *key, const uint64_t *selected, uint32_t *rows,
                        int64_t *keys)
{
    size_t count = 0;
    for (uint32_t slot = 0; slot < key->table->relation->slot_count; slot++) {
        size_t start = count;
        for (uint64_t remaining = selected[slot]; remaining != 0; remaining &= remaining - 1) {
            rows[count++] = slot * 64 + (uint32_t)__builtin_ctzll(remaining);
        }
        if (count > start) {
            join_batch_load_integers(query, key, rows + start, count - start, keys + start);
        }
    }
    return count;
}

/* Gives each of the `count` `keys` a bucket in `buckets`. Returns the number of buckets. */
static uint64_t number_keys(index_query *query, const int64_t *keys, size_t count, join_buckets *buckets)
{
    int64_t low = INT64_MAX;
    int64_t high = INT64_MIN;
    for (size_t i = 0; i < count; i++) {
        low = keys[i] < low && keys[i] != JOIN_NO_INTEGER ? keys[i] : low;
        high = keys[i] > high ? keys[i] : high;
    }
    if (low <= high && (uint64_t)high - (uint64_t)low < DENSE_FACTOR * count) {
        buckets->first_key = low;
        return buckets->dense_count = (uint64_t)(high - low) + 1;
    }
    for (size_t i = 0; i < count; i++) {
        if (keys[i] != JOIN_NO_INTEGER) {
            uint32_t *number = join_map_put(query, &buckets->numbers, (uint64_t)keys[i], 0);
            *number = *number != 0 ? *number : (uint32_t)buckets->numbers.count;
        }
    }
    return buckets->numbers.count;
}

join_buckets *join_buckets_create(index_query *query, const bound_value *key, const uint64_t *selected)
{
    join_buckets *buckets = index_allocate(query, 1, sizeof *buckets);
    size_t capacity = join_count_rows(key->table->relation, selected);
    uint32_t *rows = index_allocate(query, capacity, sizeof *rows);
    int64_t *keys = index_allocate(query, capacity, sizeof *keys);
    size_t count = load_rows(query, key, selected, rows, keys);
    uint64_t bucket_count = number_keys(query, keys, count, buckets);
    uint32_t *starts = buckets->starts = index_allocate(query, bucket_count + 2, sizeof *starts);
    buckets->rows = index_allocate(query, count, sizeof *buckets->rows);

    /* A counting sort, in which each start moves down from its bucket's end. The keys become their buckets.
     */
    for (size_t i = 0; i < count; i++) {
        keys[i] = join_buckets_find(buckets, keys[i]);
        starts[keys[i]] += keys[i] != 0;
    }
    for (uint64_t bucket = 1; bucket <= bucket_count + 1; bucket++) {
        starts[bucket] += starts[bucket - 1];
    }
    for (size_t i = count; i-- > 0;) {
        if (keys[i] != 0) {
            buckets->rows[--starts[keys[i]]] = rows[i];
        }
    }
    return buckets;
}
