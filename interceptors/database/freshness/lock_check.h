/*
 * The lock check shows that the transactions which were open on a database at some moment have ended. An
 * unprivileged account can detect that only by being granted a conflicting lock on each table.
 *
 * Each LOCK TABLES also names a table that does not exist. The server acquires all locks before it opens any
 * table, so "no such table" means that they were available, and it has already released them: no lock
 * outlives the statement. MariaDB gets NOWAIT. MySQL must wait a second, but does not block other sessions
 * meanwhile, so it gets one table at a time and no client waits for it.
 *
 * A pass over the tables that encounters a lock, or exceeds its deadline, resumes from there at the next
 * call.
 */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_LOCK_CHECK_H
#define INTERCEPTORS_DATABASE_FRESHNESS_LOCK_CHECK_H

#include "interceptors/mysqlnd/connection.h"

typedef enum {
    LOCK_CHECK_UNLOCKED,
    LOCK_CHECK_BLOCKED,
    LOCK_CHECK_REFUSED,
    LOCK_CHECK_READ_ONLY_SESSION
} lock_check_outcome;

/* All zeros means that no pass has run. */
typedef struct {
    /* Of the last complete pass: by shm_clock_get_ns(), and its start by the server's clock. */
    uint64_t started_at_ns;
    uint64_t ended_at_ns;
    uint64_t horizon_s;

    lock_check_outcome last_outcome;
    uint64_t retry_at_ms;
} lock_check_result;

/* Returns the stored result for the account of `conn` on the database `origin`. Sends no statement. */
lock_check_result lock_check_get_result(const connection *conn, uint64_t origin);

/*
 * Starts or continues a pass on `conn` over the database `origin`, now or after the response. Requires
 * server_fetch_info().
 */
void lock_check_start(connection *conn, uint64_t origin);

/* Runs on `conn` the pass that lock_check_start() has deferred until after the response, if any. */
void lock_check_run_deferred(connection *conn);

#endif
