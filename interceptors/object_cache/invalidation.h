/*
 * Invalidates the object cache's values for a request that cannot see them: that of another system user, or
 * one that began before the claim became active. Such a request runs as without a drop-in, so:
 *
 * - Its transients are in the database. Each statement that names one invalidates the owner's copy.
 * - Its plugins miss what the owner holds, and so neither update nor delete it after a write. Each other
 * write therefore invalidates all groups.
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_INVALIDATION_H
#define INTERCEPTORS_OBJECT_CACHE_INVALIDATION_H

#include "interceptors/object_cache/ownership.h"

/* Increments `counter_id` if any process on this host may hold values of the site. */
void invalidation_publish(shm_counter_id counter_id);

/*
 * Records that a lookup ignored the value of `counter_id`. The application takes it for absent, so it is
 * invalidated if the request writes to the database, earlier or later.
 */
void invalidation_record_ignored_value(shm_counter_id counter_id);

/* Invalidates the values that `sql` affects. Call it before each statement. */
void invalidation_handle_statement(sql_text sql);

/* Publishes the deferred invalidations. Call it after each commit or rollback of a write. */
void invalidation_handle_write_end(void);

#endif
