/*
 * Admission: decides which statements the index serves, and when it builds their columns.
 *
 * A run is slow if the server needs shadowmeta.slow_threshold for it. A shape becomes a candidate by the
 * total time of its slow runs, however many fast ones come between. It is admitted once resample.h confirms
 * one of them, and each rejection raises the total that is required. Only a resample ends an admission, and
 * the index's own cost is CPU time, so that the load of the host changes neither.
 *
 * The first builds of a shape need only the budget. Each later one must also be justified by the server time
 * that the shape has cost, or would have cost, since the previous one.
 */
#ifndef INTERCEPTORS_INDEX_ADMISSION_H
#define INTERCEPTORS_INDEX_ADMISSION_H

#include "index/base/result.h"
#include "interceptors/index/resample.h"
#include "interceptors/index/stats_table.h"

/* Returns whether the shape of `stats` is admitted. Always true if shadowmeta.slow_threshold is 0. */
bool stats_are_slow(const statement_stats *stats);
/* Returns whether the shape of `stats` is not admitted, but has been slow enough to be resampled. */
bool stats_need_confirmation(const statement_stats *stats);

/* Returns whether a latency of `latency_us` is slow for the shape of `stats`. */
bool stats_is_slow_latency(const statement_stats *stats, uint64_t latency_us);
/* Returns whether `stats` list the text of `statement` among the latest that were slow. */
bool stats_have_slow_tag(const statement_stats *stats, const sql_statement *statement);

/* Returns whether the index takes longer than even the slow runs of the shape of `stats`. */
bool stats_is_index_slower(const statement_stats *stats);
/*
 * Returns whether the server is expected to answer `statement` faster than the index: by `stats`, the slow
 * runs of its shape come from a few other texts that recur, and the index's cost is noticeable.
 */
bool stats_predict_fast_run(const statement_stats *stats, const sql_statement *statement);

/* Returns whether the server time in `stats`, and the budget, justify a build. */
bool stats_justify_rebuild(const statement_stats *stats);

/* Adds an execution of `statement` by the server, which took `latency_us`, to `stats`. */
void stats_record_server_run(statement_stats *stats, const sql_statement *statement, uint64_t latency_us);
/* Adds the server time that the index has saved by serving `statement` to `stats`. */
void stats_record_index_run(statement_stats *stats, const sql_statement *statement);
/* Adds an execution by the index that took `cpu_us` and `refresh_count` round trips to `stats`. */
void stats_record_index_cost(statement_stats *stats, uint64_t cpu_us, unsigned refresh_count);
/*
 * Adds an execution by the index that took `cpu_us`, and was then declined for `reason`, to `stats`. If that
 * time is noticeable, it starts or extends a backoff. Returns whether it has changed `stats`.
 */
bool stats_record_decline(statement_stats *stats, index_reason reason, uint64_t cpu_us);
/* Returns whether the next statement of the shape of `stats` falls in a backoff, and if so counts it. */
bool stats_skip_statement(statement_stats *stats);
/* Records a build that took the server `build_us` in `stats`, and charges it to the budget. */
void stats_record_build(statement_stats *stats, uint64_t build_us);
/* Admits or rejects the shape of `stats` by `result`, a resample of `statement`. */
void stats_record_resample(statement_stats *stats, const sql_statement *statement, resample_result result);

/*
 * Counts `statement`, which the index has served, in `stats`, and sets `needs_resample` when one is due. The
 * server no longer sees these statements, so a shape that has become fast would otherwise stay out of the
 * result cache permanently. The interval between resamples grows exponentially. A shape of which only one
 * text is known to be slow gets an early one, for stats_predict_fast_run().
 */
void stats_count_served_statement(statement_stats *stats, const sql_statement *statement);

#endif
