/*
 * A server sends the result metadata before it executes the statement, so an error may arrive instead of any
 * row. Reading the rows ahead detects that error before the caller has received anything.
 */
#ifndef INTERCEPTORS_MYSQLND_READ_AHEAD_H
#define INTERCEPTORS_MYSQLND_READ_AHEAD_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Buffers up to 16 MB of the rows that are pending on `conn`. Returns the number of the server's error among
 * them, or 0. Either way mysqlnd then reads the same packets as it would have.
 */
unsigned read_ahead_buffer_rows(connection *conn);

/* Consumes the pending result, which leaves its error on `conn`, and `conn` ready for a statement. */
void read_ahead_discard_result(connection *conn);

#endif
