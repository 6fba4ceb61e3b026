/*
 * Confirms slow shapes, and builds and rebuilds index columns, after the response has been sent. Where no
 * client awaits a response, that happens before the next statement of the shape.
 */
#ifndef INTERCEPTORS_INDEX_DEFERRED_REBUILD_H
#define INTERCEPTORS_INDEX_DEFERRED_REBUILD_H

#include "index/query/query.h"
#include "interceptors/mysqlnd/connection.h"

/* The priority of a statement whose columns are built regardless of its shape's statistics. */
#define REBUILD_UNCONDITIONAL UINT64_MAX

/*
 * Returns when columns may be built: INDEX_DEFER_REBUILDS, unless shadowmeta.slow_threshold is 0, no client
 * is waiting, or this process's last deferred rebuild found no connection.
 */
index_build_policy rebuild_get_policy(void);

/*
 * Schedules a rebuild of the columns of `statement`, whose text is copied. Statements run in descending order
 * of `priority`, and those with the lowest are dropped if the request or the shape has too many.
 */
void rebuild_schedule(sql_statement *statement, uint64_t priority);

/* Runs the scheduled rebuilds of the shape of `statement` on `conn`; if there are none, one for `statement`.
 */
void rebuild_run_shape(connection *conn, sql_statement *statement);

/* Runs the scheduled rebuilds on `conn`. A task for post_response_run(). */
void rebuild_run_scheduled(connection *conn);

/* Frees the schedule. `has_run` is the result of post_response_run(). */
void rebuild_end_request(bool has_run);

#endif
