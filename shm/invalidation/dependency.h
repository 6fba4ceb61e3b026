/*
 * The reader's half of the counter protocol: which counters a statement depends on, and whether they have
 * changed.
 *
 *     fill:  synchronize, take counter snapshot, [SELECT], store
 *     hit:   synchronize, read counters, compare
 *
 * A counter snapshot succeeds only while no open write has incremented one of the counters. So each write
 * that concerns them either ended before the SELECT began, or increments a counter before the server receives
 * it.
 */
#ifndef SHM_INVALIDATION_DEPENDENCY_H
#define SHM_INVALIDATION_DEPENDENCY_H

#include "shm/channel/counter_id.h"
#include "shm/invalidation/handle.h"

typedef enum {
    SHM_READS_TABLE,         /* any write to the table may change the result */
    SHM_READS_KEYS,          /* only rows with these keys are read */
    SHM_READS_EXISTING_KEYS, /* as SHM_READS_KEYS, but each key has its one row, so no insert can add another
                              */
    SHM_READS_CLASS,         /* rows of these classes are read, by these columns; with no classes, all rows */
    /*
     * The rows with these keys are in the result. Other rows of the classes can enter it, by these columns.
     */
    SHM_READS_KEYS_AND_CLASS,
    SHM_READS_NO_ROWS,    /* as SHM_READS_CLASS, but no row matches, so a deletion changes nothing */
    SHM_READS_DEFINITION, /* no change of rows affects the result */
} shm_read_kind;

/* How a statement depends on one of its tables. */
typedef struct {
    shm_read_kind kind;
    uint32_t table;
    shm_row_region region;
    bool has_other_unique_keys; /* an insert can conflict with a row that has another key */
    bool reads_all_columns;
    const uint64_t *keys;
    size_t key_count;
    /* The hashes of all prefixes of all keys, which may repeat. With none, a write to any prefix counts. */
    const uint32_t *key_prefixes;
    size_t key_prefix_count;
    const uint32_t *classes;
    size_t class_count;
    const uint32_t *columns;
    size_t column_count;
} shm_row_read;

/* Returns an upper bound on the number of counters that `read` depends on. */
static inline size_t shm_dependency_get_max_counters(const shm_row_read *read)
{
    return 9 + read->key_count + read->key_prefix_count + read->class_count + read->column_count;
}

/*
 * Writes the counters that `read` depends on to `counter_ids`, which has a capacity of at least
 * shm_dependency_get_max_counters(). Returns their number.
 */
size_t shm_dependency_list_counters(const shm_row_read *read, shm_counter_id *counter_ids);

typedef struct {
    uint64_t weighted_sum; /* changes with each write that is not withdrawn */
    uint64_t activity;     /* changes with each write and each withdrawal */
} shm_counter_snapshot;

/*
 * Returns a snapshot of the `count` counters in `counter_ids`, each below SHM_COUNTER_COUNT, summed over all
 * channels of `shm`. Requires a prior shm_handle_synchronize().
 */
shm_counter_snapshot shm_dependency_read_counters(const shm_handle *shm, const shm_counter_id *counter_ids,
                                                  size_t count);

/*
 * Reads the `count` counters in `counter_ids`, each below SHM_COUNTER_COUNT, into `snapshot` before a SELECT.
 * Returns false if a write to one of them is in progress. Requires a prior shm_handle_synchronize() of `shm`.
 */
bool shm_dependency_take_snapshot(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count,
                                  shm_counter_snapshot *snapshot);

/*
 * Returns the shm_clock_get_ms() time of this host's last write to `table`: the current time if a write is
 * open, and 0 if there has been none. Requires a prior shm_handle_synchronize() of `shm`.
 */
uint64_t shm_dependency_get_last_write_ms(const shm_handle *shm, uint32_t table);

#endif
