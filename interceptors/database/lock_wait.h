/*
 * Limits the lock waits of the extension's own statements: one second at most, and one worker at a time for
 * each table. After a timeout the caller continues as stock, or with the data that it has.
 *
 * MariaDB supports a timeout of 0. So a statement is first tried with that, and only the worker that acquires
 * the table's lease retries. MySQL always waits a second, so there the lease is required once a wait has
 * timed out.
 */
#ifndef INTERCEPTORS_DATABASE_LOCK_WAIT_H
#define INTERCEPTORS_DATABASE_LOCK_WAIT_H

#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/server_error.h"

typedef enum { LOCK_WAIT_DONE, LOCK_WAIT_FAILED, LOCK_WAIT_TIMED_OUT } lock_wait_outcome;

typedef enum {
    LOCK_WAIT_READ,         /* a SELECT that locks no rows */
    LOCK_WAIT_BOUNDED_READ, /* a SELECT that locks no rows, and whose execution time may be limited too */
    LOCK_WAIT_WRITE,        /* a statement that locks rows, so a timeout may roll back the transaction */
} lock_wait_kind;

/*
 * The last members are the arguments of internal_query_select(). `column_count` is 0 if there is no result
 * set.
 */
typedef struct {
    sql_text sql;
    lock_wait_kind kind;
    unsigned column_count;
    internal_query_row_handler *handler;
    void *context;
} lock_wait_statement;

/*
 * Sends `statement` once on `conn` with a lock wait timeout of `timeout_s`, where 0 means the server's
 * minimum. Returns the outcome.
 */
lock_wait_outcome lock_wait_send(connection *conn, const lock_wait_statement *statement, unsigned timeout_s);

/* Makes one attempt with a lock wait timeout of `timeout_s`. Must have no side effects if it times out. */
typedef lock_wait_outcome lock_wait_attempt(void *context, unsigned timeout_s);

/*
 * Calls `attempt` with `context` up to twice, and returns the last outcome. Returns LOCK_WAIT_TIMED_OUT
 * without a call if `table` on `conn` is recorded as locked and another worker holds its lease.
 */
lock_wait_outcome lock_wait_run_with_retry(connection *conn, sql_text table, lock_wait_attempt *attempt,
                                           void *context);

/*
 * Sends `sql`, a SELECT that locks no rows, through lock_wait_run_with_retry() for the first quoted table
 * after FROM, and returns the outcome. `conn`, `column_count`, `handler` and `context` are as for
 * internal_query_select().
 */
lock_wait_outcome lock_wait_select(connection *conn, sql_text sql, unsigned column_count,
                                   internal_query_row_handler *handler, void *context);

/* Returns whether the last statement on `conn` failed with a lock wait timeout or a statement timeout. */
bool lock_wait_has_timed_out(const connection *conn);

#endif
