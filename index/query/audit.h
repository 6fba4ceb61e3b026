/* Compares a column in the segment, value by value, with the server's current rows. */
#ifndef INDEX_QUERY_AUDIT_H
#define INDEX_QUERY_AUDIT_H

#include "index/query/query.h"
#include "shm/segment/entry.h"

/*
 * Sets `result->ids` to the objects for which the column under `key` differs from `database`, though no write
 * to them was published, and `result->detail` to a description of the column's rows. Declines a column that
 * this connection's queries would not use now. Requires a preceding shm_handle_synchronize().
 */
void index_audit_column(const index_database *database, shm_key key, index_result *result);

#endif
