/* Reads a source's rows from the server, and sorts their values. */
#ifndef INDEX_STORE_FETCH_H
#define INDEX_STORE_FETCH_H

#include "index/store/source.h"

/*
 * Initializes `rows` with the collation of each text attribute of `source`, as the server reports it.
 * Declines `query` if the index does not support one.
 */
void index_fetch_collations(index_query *query, const index_source *source, index_rows *rows);

/*
 * Fetches into `rows` the rows of `source` that also satisfy `condition`, which may be NULL. The collations
 * of `rows` must be set. Returns false if the column would exceed `size_max` bytes. Declines `query` if the
 * fetch fails.
 */
bool index_fetch_rows(index_query *query, const index_source *source, const char *condition, size_t size_max,
                      index_rows *rows);

#endif
