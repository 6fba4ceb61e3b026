/*
 * Recognises lookups by a unique key. The server answers them in a few index probes, so they are slow only
 * while it is busy or waits for a lock, and the index cannot improve on them.
 */
#ifndef INTERCEPTORS_INDEX_KEY_LOOKUP_H
#define INTERCEPTORS_INDEX_KEY_LOOKUP_H

#include "interceptors/mysqlnd/connection.h"
#include "sql/select/statement.h"

/* The maximum number of key combinations of a lookup. */
#define KEY_LOOKUP_ROWS_MAX 256

/*
 * Returns whether `statement` has no subquery, and equates all columns of a unique key of each of its tables
 * with literals or with columns of tables that are looked up too. A definition that is not cached is read on
 * `conn` if `may_query` is set; otherwise the result is false.
 */
bool key_lookup_matches_statement(connection *conn, sql_statement *statement, bool may_query);

#endif
