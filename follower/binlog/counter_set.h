/* A set of write counter ids, in insertion order. */
#ifndef FOLLOWER_BINLOG_COUNTER_SET_H
#define FOLLOWER_BINLOG_COUNTER_SET_H

#include "shm/channel/counters.h"

#include <stdbool.h>
#include <stddef.h>

#define BINLOG_COUNTER_SET_CAPACITY 16384

/* A zeroed set is empty. */
typedef struct {
    size_t count;
    uint64_t bitmap[SHM_COUNTER_COUNT / 64];
    shm_counter_id ids[BINLOG_COUNTER_SET_CAPACITY];
} binlog_counter_set;

/* Returns whether `set` contains `counter_id`. */
static inline bool binlog_counter_set_contains(const binlog_counter_set *set, shm_counter_id counter_id)
{
    return set->bitmap[counter_id / 64] >> counter_id % 64 & 1;
}

/* Adds `counter_id` to `set`. Returns false if it is absent and `set` is full. */
static inline bool binlog_counter_set_add(binlog_counter_set *set, shm_counter_id counter_id)
{
    if (!binlog_counter_set_contains(set, counter_id) && set->count < BINLOG_COUNTER_SET_CAPACITY) {
        set->bitmap[counter_id / 64] |= UINT64_C(1) << counter_id % 64;
        set->ids[set->count++] = counter_id;
    }
    return binlog_counter_set_contains(set, counter_id);
}

/* Empties `set`, in time proportional to its size. */
static inline void binlog_counter_set_clear(binlog_counter_set *set)
{
    while (set->count > 0) {
        set->bitmap[set->ids[--set->count] / 64] = 0;
    }
}

#endif
