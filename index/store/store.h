/* A column's entries in the segment: its base, its patch, and a too-large entry if it does not fit. */
#ifndef INDEX_STORE_STORE_H
#define INDEX_STORE_STORE_H

#include "index/store/source.h"

/* Sets the `key` and the `change_table` of `source`. Declines `query` if its table cannot be cached. */
void index_store_identify(index_query *query, index_source *source);

/*
 * Pins the base of `source` and copies its patch into the arena of `query`, regardless of their age. Returns
 * false if there is no base.
 */
bool index_store_load(index_query *query, index_source *source);

/*
 * Stores and pins the base of `source`, under its snapshot, in the segment of `query`. Clears the patch of
 * `source`.
 */
void index_store_save_base(index_query *query, index_source *source);
/* Stores the patch of `source`, under its snapshot, in the segment of `query`. */
void index_store_save_patch(index_query *query, const index_source *source);

/*
 * Calls index_fetch_rows() with `source`, `condition` and `rows`. If the rows cannot fit in the segment,
 * stores the too-large entry and declines `query`.
 */
void index_store_fetch(index_query *query, const index_source *source, const char *condition,
                       index_rows *rows);

/* Up to this size, a table's columns are built without noticeable latency. */
#define INDEX_SMALL_TABLE_ROWS 20000
/*
 * Returns whether the table of `source` has more than INDEX_SMALL_TABLE_ROWS rows. Sends a statement through
 * `query` unless a positive result is cached.
 */
bool index_store_is_large_table(index_query *query, const index_source *source);

/* Declines `query` if the column of `source` has a recent too-large entry. */
void index_store_decline_if_too_large(index_query *query, const index_source *source);

#endif
