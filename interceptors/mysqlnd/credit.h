/*
 * Takes credit for a connection's statements in the server's write count (shm/invalidation/write_count.h).
 *
 *     credit_start_analysis(), credit_add_change() for each change, credit_begin_statement(),
 * credit_handle_response()
 *
 * A statement gets one, and one more for each row that a trigger of the shadow tables logs. What any other
 * trigger or a procedure writes gets none, and so counts as an external write.
 */
#ifndef INTERCEPTORS_MYSQLND_CREDIT_H
#define INTERCEPTORS_MYSQLND_CREDIT_H

#include "interceptors/mysqlnd/connection.h"

/* Resets the credit state of `conn`, and classifies the statement `text`. */
void credit_start_analysis(connection *conn, sql_text text);

/*
 * Records that the statement on `conn` makes `change`. Calls `observer->has_log_trigger` for the first
 * change.
 */
void credit_add_change(connection *conn, const sql_row_change *change, const write_observer *observer);

/* Waits for any prover, and marks the statement on `conn` as pending. Call it after
 * shm_write_publish_statement(). */
void credit_begin_statement(connection *conn);

/*
 * Takes the credit for the statement on `conn` if the server counted it: `is_success` is true, or the error
 * is a counted one.
 */
void credit_handle_response(connection *conn, bool is_success);

#endif
