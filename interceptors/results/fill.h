/* Stores the server's response to a statement that is about to be sent. One fill is in progress at a time. */
#ifndef INTERCEPTORS_RESULTS_FILL_H
#define INTERCEPTORS_RESULTS_FILL_H

#include "interceptors/results/scope.h"
#include "interceptors/mysqlnd/recording.h"

/*
 * Prepares to store the result of the statement of `request` under `scope`. May send internal queries.
 * Declines `response`, with a recorder if the result can be cached. Returns whether it can.
 */
bool results_fill_begin(const tier_request *request, const read_scope *scope, tier_response *response);

/*
 * Coalesces the fill that results_fill_begin() has prepared with those of other workers; see coalescing.h.
 * If `may_wait` is set and another worker is sending the statement, waits for it, cancels the fill and
 * returns true.
 */
bool results_fill_coalesce(bool may_wait);

/* Records that the wait of results_fill_coalesce() has yielded no usable entry. */
void results_fill_record_failed_wait(void);

/*
 * Sends the match check of the prepared fill, if it has one; see match_check.h. Returns true if it has
 * passed. If it fails, cancels the fill and declines `response` without a recorder.
 */
bool results_fill_run_match_check(tier_response *response);

/*
 * Completes the fill, whose match check has passed, with the packets of `previous`, the statement's
 * invalidated entry. Returns false, and leaves the fill in progress, unless those are still its result.
 */
bool results_fill_reuse_result(const shm_result *previous);

/* Cancels any fill in progress, and wakes the workers that wait for it. */
void results_fill_cancel(void);

/*
 * Returns the recorder for a `SELECT FOUND_ROWS()` on `conn` that directly follows a stored statement, or
 * NULL.
 */
recording_handler *results_fill_get_found_rows_recorder(const connection *conn);

/* Frees the request's fill state. */
void results_fill_end_request(void);

#endif
