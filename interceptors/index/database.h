/* Adapts WordPress's connection to the index library's index_database interface. */
#ifndef INTERCEPTORS_INDEX_DATABASE_H
#define INTERCEPTORS_INDEX_DATABASE_H

#include "index/query/query.h"
#include "interceptors/database/schema/read_scope.h"
#include "shm/segment/entry.h"

/*
 * Runs `executor` on `statement` for `conn`, building columns as `policy` allows. Sets `result` to the rows
 * or to the reason for declining; the caller destroys it.
 */
void index_access_execute(connection *conn, index_executor *executor, sql_statement *statement,
                          index_build_policy policy, index_result *result);

/*
 * Compares the index column under the key `column` with the server of `conn`, by index_audit_column(). Sets
 * `result`, which the caller destroys.
 */
void index_access_audit(connection *conn, shm_key column, index_result *result);

/* Refreshes the index column under the key `column`, if it belongs to the database of `conn`. */
void index_access_refresh(connection *conn, shm_key column);

/*
 * Loads the `schema` of the table `name` on `conn`. Returns false, and sets `error`, if the index may not
 * read that table.
 */
bool index_access_load_schema(connection *conn, sql_text name, index_table *schema, schema_error *error);

/* Frees the request's table identities, and resets the pins that a fatal error has left. */
void index_access_end_request(void);

#endif
