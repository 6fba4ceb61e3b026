/* A hash table in the query's arena, from a number and a tag to a number that is not 0. */
#ifndef INDEX_JOIN_MAP_H
#define INDEX_JOIN_MAP_H

#include "index/base/context.h"

typedef struct {
    uint64_t key;
    uint32_t tag;
    uint32_t value;
} join_entry;

/* A zeroed map is empty. */
typedef struct {
    join_entry *entries;
    size_t count;
    size_t capacity; /* a power of two */
} join_map;

/* Reallocates `map`, in the arena of `query`, with capacity for `count` entries in total. */
void join_map_reserve(index_query *query, join_map *map, size_t count);

/* Returns the position in `map`, which has entries, at which the search for `key` and `tag` starts. */
static inline size_t join_map_get_start(const join_map *map, uint64_t key, uint32_t tag)
{
    uint64_t hash = (key ^ key >> 32 ^ (uint64_t)tag << 24) * UINT64_C(0x9e3779b97f4a7c15);
    return hash >> 32 & (map->capacity - 1);
}

/* Starts to load the entry for `key` and `tag` of `map`, which has entries, into the processor's cache. */
static inline void join_map_prefetch(const join_map *map, uint64_t key, uint32_t tag)
{
    __builtin_prefetch(&map->entries[join_map_get_start(map, key, tag)], 1);
}

/* Returns the entry of `map` for `key` and `tag`, or the empty entry in which to insert them. */
static inline join_entry *join_map_probe(const join_map *map, uint64_t key, uint32_t tag)
{
    for (size_t position = join_map_get_start(map, key, tag);; position++) {
        join_entry *entry = &map->entries[position & (map->capacity - 1)];
        if (entry->value == 0 || (entry->key == key && entry->tag == tag)) {
            return entry;
        }
    }
}

/* Returns the value in `map` for `key` with the tag 0, or 0 if there is none. */
static inline uint32_t join_map_get(const join_map *map, uint64_t key)
{
    return map->count > 0 ? join_map_probe(map, key, 0)->value : 0;
}

/*
 * Returns a pointer to the value in `map` for `key` and `tag`, growing the map in the arena of `query`. If
 * the value is 0, the entry is new, and the caller must set it.
 */
static inline uint32_t *join_map_put(index_query *query, join_map *map, uint64_t key, uint32_t tag)
{
    if (2 * map->count >= map->capacity) {
        join_map_reserve(query, map, 2 * map->count + 16);
    }
    join_entry *entry = join_map_probe(map, key, tag);
    if (entry->value == 0) {
        *entry = (join_entry){key, tag, 0};
        map->count++;
    }
    return &entry->value;
}

#endif
