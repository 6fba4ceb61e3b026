/* Helpers that cache results of one table and write to it, in the same order of steps as the extension. */
#ifndef TESTS_SHM_RESULT_SUPPORT_H
#define TESTS_SHM_RESULT_SUPPORT_H

#include "shm/cache/result.h"
#include "tests/shm/support.h"

#define DATABASE 5
#define SESSION_HASH 13

/* The struct points into itself, so its address must not change. */
typedef struct {
    bool is_synchronized;
    uint64_t statement; /* its bytes are the statement text */
    shm_result_key key;
    shm_result result;
    shm_result_dependency dependency;
    uint64_t activity;
    shm_counter_id counter_ids[32];
} result_fill;

extern const shm_row_read full_table_read;
/* Returns a read of the row of TABLE with `*key`. The read points to `key`. */
shm_row_read make_key_read(const uint64_t *key);

/* Returns an update of the row of TABLE with `key`, or of unknown rows if `key` is 0. */
shm_row_write make_row_update(uint64_t key);

/* Returns the result key whose text is the bytes of `*statement`. */
shm_result_key make_result_key(const uint64_t *statement);

/*
 * Starts `fill` for `statement`, which depends on `read`, before the SELECT. Returns whether the result may
 * be stored in `shm`.
 */
bool result_begin(shm_handle *shm, result_fill *fill, uint64_t statement, const shm_row_read *read);
/* Makes `fill` depend on `read` instead, after the SELECT. Returns whether `shm` permits that. */
bool result_refine(shm_handle *shm, result_fill *fill, const shm_row_read *read);
/* Stores `packets` in `shm` as the result of `fill`. Returns whether they were stored. */
bool result_store(shm_handle *shm, result_fill *fill, shm_bytes packets);
/* Stores the bytes of `version` in `shm` as the result of `fill`. Returns whether they were stored. */
bool result_store_version(shm_handle *shm, result_fill *fill, uint64_t version);

/*
 * Performs a complete fill in `shm`, with `version`, of the statement that reads `key`. Returns whether the
 * result was stored.
 */
bool result_fill_key(shm_handle *shm, uint64_t key, uint64_t version);

/*
 * Looks up `statement` in `shm` and fills in `result`. Returns the copy that `result` points into, which the
 * caller frees, or NULL for a miss.
 */
void *result_find(shm_handle *shm, uint64_t statement, shm_result *result);
/* Returns the version that `shm` serves for `statement`, or MISS. */
uint64_t result_get_cached_version(shm_handle *shm, uint64_t statement);

/* Publishes in `shm` a statement of `write` that writes `rows`, on the connection `thread_id`. */
void send_rows(shm_handle *shm, shm_write *write, shm_row_write rows, uint64_t thread_id);
/* Performs a complete write of `rows` in `shm`, from acquiring the intent to releasing it. */
void commit_rows(shm_handle *shm, shm_row_write rows);

#endif
