/* Helpers that determine whether a write, given as SQL, increments a counter that a read depends on. */
#ifndef TESTS_SHM_COUNTER_SUPPORT_H
#define TESTS_SHM_COUNTER_SUPPORT_H

#include "common/bridge/counters.h"
#include "shm/invalidation/dependency.h"

typedef struct {
    size_t count;
    shm_counter_id counter_ids[512];
} counter_list;

/*
 * Writes the counters that the statement `sql` increments to `incremented`. Fails the test if the analyser
 * cannot determine them.
 */
void list_incremented_counters(const char *sql, counter_list *incremented);

/* Returns whether `read` depends on any counter in `incremented`. */
bool counters_invalidate_read(const counter_list *incremented, const shm_row_read *read);

/* Returns a read of all rows of `table`, in the database that list_incremented_counters() assumes. */
shm_row_read make_table_read(const char *table);

/* Returns bridge_hash_text() of the string `text`. */
uint32_t hash_text(const char *text);

#endif
