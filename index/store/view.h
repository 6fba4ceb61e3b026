/*
 * Opens a source's column so that it is at least as recent as the call.
 *
 * A column has two entries in the segment: its base, built once, and a patch for the objects changed since. A
 * refresh reads only the changed objects and stores a new patch. A large patch is merged into the base.
 */
#ifndef INDEX_STORE_VIEW_H
#define INDEX_STORE_VIEW_H

#include "index/store/source.h"

typedef void index_query_callback(index_query *query, const void *argument);

/*
 * Initializes `result`, and calls `callback` with `argument` and a new query on `database` under
 * `build_policy`. Unpins the columns that the callback opened, whether it returns or declines.
 */
void index_view_run(const index_database *database, index_build_policy build_policy,
                    index_query_callback *callback, const void *argument, index_result *result);

/* Loads or builds the base and the patch of every source of `query`, or declines. */
void index_view_open_all(index_query *query);

/*
 * Opens the stored column under `key` as the only source of `query`, with the published changes applied, and
 * returns that source. This does not count as a use of the column. Declines if it belongs to another
 * database.
 */
index_source *index_view_open_stored(index_query *query, shm_key key);

/* Applies the published changes to the column of `database` under `key`, without a build, and sets `result`.
 */
void index_view_refresh_stored(const index_database *database, shm_key key, index_result *result);

#endif
