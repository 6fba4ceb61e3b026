/* Copies the packets of the server's response to one statement, as mysqlnd reads them. */
#ifndef INTERCEPTORS_MYSQLND_RECORDING_H
#define INTERCEPTORS_MYSQLND_RECORDING_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Receives the complete result `rows` of `conn`. `packets` is valid during the call, and absent if it
 * exceeded shadowmeta.max_result_size. `rows` is NULL if no result was recorded; a handler may get that
 * call more than once, and also before the result of a later recording.
 */
typedef void recording_handler(connection *conn, MYSQLND_RES *rows, sql_text packets);

/*
 * Records the next statement on `conn`, and cancels any other recording. `handler` gets the rows only if the
 * caller stores them all.
 */
void recording_begin(connection *conn, recording_handler *handler);

/*
 * Starts copying packets if the statement about to be sent on `conn` is the one to record; otherwise cancels
 * the recording on `conn`.
 */
void recording_handle_send(connection *conn);
/* Ends the recording on `conn`, if any, and passes the stored `rows` to its handler. */
void recording_handle_stored_result(connection *conn, MYSQLND_RES *rows);
/* Ends the recording on `conn`, if any, and passes NULL rows to its handler. */
void recording_cancel(const connection *conn);

/* Stops copying packets on `conn`. The handler still gets those that have been copied. */
void recording_detach(const connection *conn);

/* Cancels any recording and frees the request's buffer. */
void recording_end_request(void);

/*
 * Calls `visit` with `context` and the body of each row packet in `packets`. Returns false as soon as `visit`
 * does, if a row spans several packets, or if the response is incomplete.
 */
bool recording_visit_rows(sql_text packets, bool (*visit)(void *context, sql_text row), void *context);

#endif
