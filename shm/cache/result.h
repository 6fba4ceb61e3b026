/*
 * Results in the segment: the server's packets for one statement, with the counters that they depend on.
 *
 *     header | dependencies | counter ids | statement | packets | packets of FOUND_ROWS()
 *
 * The hash of a statement only locates the entry. Its text is then compared byte for byte.
 */
#ifndef SHM_CACHE_RESULT_H
#define SHM_CACHE_RESULT_H

#include "shm/invalidation/dependency.h"
#include "shm/cache/entity.h"
#include "shm/segment/table.h"

typedef struct {
    uint64_t session_hash; /* a hash of the server, the database, the account and the settings */
    uint32_t database;     /* shm_change_hash_table() with the table name "" */
    shm_bytes text;
    shm_key entry;
} shm_result_key;

/* Returns the key for the statement `text` in `database` under `session_hash`. The key points into `text`. */
shm_result_key shm_result_make_key(uint64_t session_hash, uint32_t database, shm_bytes text);

/*
 * A result's dependency on one table. While the table has had no write at all, its other counters need not be
 * read.
 */
typedef struct {
    uint64_t table_name_hash; /* this and `name_space` are defined by the caller */
    uint64_t name_space;
    uint64_t any_write_weighted_sum; /* of the table's SHM_COUNTER_ANY_WRITE */
    uint64_t weighted_sum;           /* of the dependency's other counters */
    uint32_t table;
    shm_counter_id any_write_counter_id;
    uint32_t counter_count;
    uint32_t has_any_write_snapshot;
} shm_result_dependency;

/* A result under construction, or a view of a copied entry. */
typedef struct {
    shm_snapshot snapshot;
    uint64_t session_hash;
    uint64_t database_weighted_sum;
    const shm_result_dependency *dependencies;
    uint32_t dependency_count;
    const shm_counter_id *counter_ids; /* those of all dependencies, concatenated */
    uint32_t counter_count;
    bool is_slow; /* defined by the caller */
    shm_bytes text;
    shm_bytes packets;
    shm_bytes found_rows; /* empty unless FOUND_ROWS() was requested */
} shm_result;

/* The functions below require a prior shm_handle_synchronize(). */

/*
 * Copies the `lookup->header.length` bytes of an entry from the segment of `shm` to `copy`, which is aligned
 * as by malloc(), and makes `result` a view of the copy. Returns false if the copy is torn or is not a
 * result.
 */
bool shm_result_open(const shm_handle *shm, const shm_lookup *lookup, void *copy, shm_result *result);

/* Returns whether `result` has the session hash and the statement text of `key`. */
static inline bool shm_result_matches_key(const shm_result *result, const shm_result_key *key)
{
    return result->session_hash == key->session_hash && result->text.length == key->text.length &&
           memcmp(result->text.bytes, key->text.bytes, key->text.length) == 0;
}

/*
 * Returns whether no write published to `shm` since its snapshot can have changed `result`, which belongs to
 * `database`, and it is at most `max_age_ms` old. A `max_age_ms` of 0 is no limit.
 */
bool shm_result_is_current(shm_handle *shm, const shm_result *result, uint32_t database, uint64_t max_age_ms);

/*
 * Initialises `result` for `key` with a snapshot of `shm` and no dependencies. Call it before the SELECT.
 * Returns false while an open write may change any table.
 */
bool shm_result_begin(shm_handle *shm, const shm_result_key *key, shm_result *result);

/*
 * Records in `dependency` a snapshot of the `count` counters of `table` in `counter_ids`, and sets
 * `*activity` for shm_result_refine_dependency(). Call it before the SELECT. Returns false while an open
 * write in `shm` covers one of the counters.
 */
bool shm_result_snapshot_dependency(const shm_handle *shm, uint32_t table, const shm_counter_id *counter_ids,
                                    size_t count, shm_result_dependency *dependency, uint64_t *activity);

/*
 * Makes `dependency` depend on the `count` counters in `counter_ids` instead, which the returned rows have
 * shown to be sufficient. Call it after the SELECT, with the `activity` from
 * shm_result_snapshot_dependency(). Returns true only if no write to the table has been in progress in `shm`
 * since that snapshot.
 */
bool shm_result_refine_dependency(const shm_handle *shm, const shm_counter_id *counter_ids, size_t count,
                                  shm_result_dependency *dependency, uint64_t activity);

/*
 * Returns a hash of `key` and of the state of the data in `shm` that `result` has taken its snapshots of. Two
 * fills have the same hash unless something has invalidated the earlier one.
 */
uint64_t shm_result_hash_snapshot(const shm_handle *shm, const shm_result_key *key, const shm_result *result);

/*
 * Records in `segment` that the statement of `key`, which has no entry, was requested. Returns whether it was
 * also requested recently. Storing only such statements prevents those of a crawler or an export from
 * evicting the working set.
 */
bool shm_result_test_and_set_recent(shm_segment *segment, const shm_result_key *key);

/* Returns whether `segment` has enough free space for a result to be stored on its first request. */
bool shm_result_has_spare_capacity(const shm_segment *segment);

/* Stores `result` under `key` in the segment of `shm`. Returns whether it was stored. */
bool shm_result_store(shm_handle *shm, const shm_result_key *key, const shm_result *result);

#endif
