/*
 * A batch: the changes that have been read from the binary log and are not yet settled, deduplicated and of
 * bounded size.
 */
#ifndef FOLLOWER_BINLOG_BATCH_H
#define FOLLOWER_BINLOG_BATCH_H

#include "follower/binlog/counter_set.h"
#include "shm/channel/counter_id.h"
#include "shm/channel/change.h"
#include "shm/channel/row_batch.h"

#define BINLOG_BATCH_CHANGES_MAX 4096
#define BINLOG_BATCH_LOOKUPS_MAX 256
#define BINLOG_BATCH_COARSE_KEYS_MAX 8

/* 64 characters of up to three bytes, and a terminator. */
#define BINLOG_NAME_SIZE 193

/* An updated row of a meta table, for which the log contains only the meta id. */
typedef struct {
    char table[BINLOG_NAME_SIZE];
    uint64_t meta_id;
    bool may_change_key; /* the update may have changed the meta key */
    shm_change fallback; /* used if the row is not found */
} binlog_lookup;

/* A zeroed batch is empty. Free it with binlog_batch_destroy(). */
typedef struct {
    /* Invalidates every table of the database, through the ring. Also set on overflow. */
    bool invalidates_all_tables;
    /* Invalidates every result of the database, through the counters. */
    bool invalidates_all_results;
    /* Has a coarse change, so the follower settles batches at its longest interval. */
    bool is_rate_limited;
    size_t change_count;
    size_t lookup_count;
    size_t coarse_key_count;
    uint16_t slots[2 * BINLOG_BATCH_CHANGES_MAX]; /* open addressing: an index into `changes` plus one */
    shm_change changes[BINLOG_BATCH_CHANGES_MAX];
    binlog_lookup lookups[BINLOG_BATCH_LOOKUPS_MAX];
    /*
     * Each table's SHM_COUNTER_ANY_WRITE counter is stored separately, because readers require it to be
     * incremented before the others.
     */
    binlog_counter_set any_write_counters;
    binlog_counter_set counters;
    shm_row_batch row_records;
} binlog_batch;

/*
 * Adds `change` to `batch`, unless it is a duplicate or its entire table is already covered. Sets
 * `invalidates_all_tables` if `batch` is full.
 */
void binlog_batch_add_change(binlog_batch *batch, shm_change change);
/*
 * Adds `lookup` to `batch`, unless its entire table is already covered. Adds its fallback instead if the list
 * of lookups is full.
 */
void binlog_batch_add_lookup(binlog_batch *batch, const binlog_lookup *lookup);

/*
 * Adds a coarser form of the rate-limited `change` to `batch`: its key in every object or, after
 * BINLOG_BATCH_COARSE_KEYS_MAX keys, its entire table.
 */
void binlog_batch_add_coarse_change(binlog_batch *batch, shm_change change);

/*
 * Adds the counters of `row_write` to `batch`. Once its counter set is half full, treats `row_write` as a
 * table-wide write.
 */
void binlog_batch_add_row_write(binlog_batch *batch, const shm_row_write *row_write);

/* Adds the row record of `length` bytes at `payload` for `table`, with `insert_id` or 0, to `batch`. */
void binlog_batch_add_row_record(binlog_batch *batch, uint32_t table, const void *payload, size_t length,
                                 uint64_t insert_id);

/* Adds the contents of `source` to `batch`, and clears `source`. */
void binlog_batch_move(binlog_batch *batch, binlog_batch *source);
/* Empties `batch`. */
void binlog_batch_clear(binlog_batch *batch);

/* Frees the memory of `batch`. */
void binlog_batch_destroy(binlog_batch *batch);

/* Returns whether `batch` has nothing to publish or resolve. */
static inline bool binlog_batch_is_empty(const binlog_batch *batch)
{
    return !batch->invalidates_all_tables && batch->change_count == 0 && batch->lookup_count == 0 &&
           !batch->invalidates_all_results && batch->counters.count == 0 && batch->row_records.size == 0;
}

#endif
