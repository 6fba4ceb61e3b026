/*
 * Sends SET statements without a round trip of their own.
 *
 * A deferred statement gets an OK packet at once. It is written together with the connection's next command,
 * whatever that is, and its real response is read and applied before that command's. The server thus executes
 * the same commands in the same order, and no later response is predicted.
 */
#ifndef INTERCEPTORS_MYSQLND_PIPELINE_H
#define INTERCEPTORS_MYSQLND_PIPELINE_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Returns whether `conn` is ready, uncompressed, and known to reach a server that accepts a command before it
 * has responded to the previous one. Uses only cached server information, and sends no statement.
 */
bool pipeline_is_available(connection *conn);

/*
 * Replaces the query method for the single SET statement `sql` on `conn`. The caller must ignore the outcome,
 * except that mysqlnd's set_charset may call it for the first deferred statement, with `sets_client_charset`:
 * that is reverted if the statement fails. Requires pipeline_is_available(). Returns PASS or FAIL.
 */
enum_func_status pipeline_defer_statement(connection *conn, sql_text sql, bool sets_client_charset);

/* Returns whether `conn` has deferred statements. */
bool pipeline_has_statements(const connection *conn);

/* Discards the deferred statements of `conn`, if any. Call it before the connection closes. */
void pipeline_cancel(const connection *conn);

#endif
