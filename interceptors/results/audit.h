/*
 * Scans the segment for the results that this blog would be served now, and compares each with the server.
 *
 * A write increments its counters before the server receives it. So a result that is still current after the
 * server has returned different rows was changed by a write that was not published.
 */
#ifndef INTERCEPTORS_RESULTS_AUDIT_H
#define INTERCEPTORS_RESULTS_AUDIT_H

#include "interceptors/results/scope.h"
#include "sql/reads/read_set.h"

typedef struct {
    bool should_repair; /* a difference invalidates the results of its tables */
    void (*on_difference)(void *context, sql_text sql, const sql_read_set *read_set);
    void *context;
    size_t bucket;         /* the next hash bucket to scan */
    size_t compared_count; /* results compared so far */
} results_audit;

/*
 * Audits the next batch of results on `conn`, and advances `audit`. Runs no PHP code. Returns false at the
 * end, or if `conn` is not served from the result cache.
 */
bool results_audit_run_batch(connection *conn, results_audit *audit);

#endif
