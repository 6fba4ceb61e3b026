/* Detects whether a cached description of a table or a database predates a change of its definition. */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_SCHEMA_STAMP_H
#define INTERCEPTORS_DATABASE_SCHEMA_SCHEMA_STAMP_H

#include "interceptors/mysqlnd/connection.h"

typedef struct {
    uint64_t definition_hash; /* from schema_stamp_get_hash() */
    uint64_t tick;
    uint64_t expires_at_ms; /* set and compared by the caller */
} schema_stamp;

/*
 * In each function, `table` names a table of the database of `conn`, or is empty for that database. They need
 * shm_handle_synchronize() first.
 */

/*
 * Returns a hash that changes whenever this host or the follower sees the definition of `table` on `conn`
 * change.
 */
uint64_t schema_stamp_get_hash(const connection *conn, sql_text table);

/*
 * Fills in `stamp` for `table` on `conn`, before the server is queried. Returns false while the definition is
 * changing.
 */
bool schema_stamp_take(const connection *conn, sql_text table, schema_stamp *stamp);

/* Returns whether the definition of `table` on `conn` has not changed since `stamp` was taken. */
bool schema_stamp_is_valid(const connection *conn, sql_text table, const schema_stamp *stamp);

#endif
