/* One table's level in the nested loops: planned by index/join/planner.c and executed by index/join/loop.c.
 */
#ifndef INDEX_JOIN_STEP_H
#define INDEX_JOIN_STEP_H

#include "index/join/buckets.h"
#include "index/join/loop.h"

typedef struct join_step {
    const bound_table *table;
    const uint64_t *selected;
    const bound_value *probe_key; /* of an earlier table; NULL in the first step */
    const bound_value *table_key;
    const join_buckets *buckets; /* by `table_key`; NULL if that is the object column */

    /* The first `on_count` are those of the ON. */
    const bound_condition **conditions;
    size_t on_count;
    size_t condition_count;
} join_step;

#endif
