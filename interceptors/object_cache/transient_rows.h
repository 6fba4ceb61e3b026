/*
 * A Bloom filter of the transients that are still in the database. It saves the drop-in a SELECT for each
 * transient that it misses, sets or deletes.
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_TRANSIENT_ROWS_H
#define INTERCEPTORS_OBJECT_CACHE_TRANSIENT_ROWS_H

#include "shm/cache/value.h"

/*
 * Returns false if `table`, whose names are in `column`, is known to have no row for the transient `name`.
 * May send a SELECT.
 */
bool transient_rows_may_contain(shm_bytes table, shm_bytes column, shm_bytes name);

#endif
