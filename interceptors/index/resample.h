/*
 * Measures whether a statement is slow by itself. A busy host, a lock, a cold buffer pool or a distant server
 * make any statement look slow. So this takes the fastest of several runs, and the number of rows that the
 * server reads, which no load changes.
 */
#ifndef INTERCEPTORS_INDEX_RESAMPLE_H
#define INTERCEPTORS_INDEX_RESAMPLE_H

#include "interceptors/mysqlnd/connection.h"
#include "sql/select/statement.h"

typedef enum {
    RESAMPLE_FAST,
    RESAMPLE_SLOW,
    RESAMPLE_FAILED,       /* by an error, or by waiting for a lock */
    RESAMPLE_UNREPEATABLE, /* it may have side effects, and was not sent */
} resample_outcome;

typedef struct {
    resample_outcome outcome;
    uint64_t round_trip_us;
    uint64_t execution_us; /* of the fastest run; a run is cancelled after a second */
} resample_result;

/* Runs `statement` on `conn` a few times, and returns how it compares with shadowmeta.slow_threshold. */
resample_result resample_statement(connection *conn, sql_statement *statement);

#endif
