/*
 * The match check: a query that shows that a SELECT matches no row whatever the clock; see sql/reads/clock.h.
 * It is sent after the fill's counter snapshot and before the statement. The entry then depends on the rows
 * that the check has read, and on the definitions of the statement's tables.
 *
 * A statement is first checked when it is repeated. After each check that leads to no entry, the next comes
 * after twice as many executions. Checks of one table and of the whole join alternate.
 */
#ifndef INTERCEPTORS_RESULTS_MATCH_CHECK_H
#define INTERCEPTORS_RESULTS_MATCH_CHECK_H

#include "interceptors/results/reads.h"

/* What the workers have recorded of one statement's checks. */
typedef struct {
    uint32_t failure_count;
    uint32_t skip_count;        /* executions before the next check */
    uint64_t empty_result_hash; /* of the packets that match_check_is_empty_result() has last confirmed */
} match_check_history;

typedef struct {
    sql_text sql;            /* absent if the statement has no check */
    sql_text empty_query;    /* see sql_clock_plan; in the statement's arena */
    size_t definition_count; /* of the dependencies, the first ones, which are on definitions only */
    shm_key history_key;
    match_check_history history;
    uint32_t cost_skip_count; /* executions that it takes to amortise a slow check */
} match_check;

/*
 * Sets `check` and `reads` for the statement of `request` under `scope`, allocated in `arena`. May send
 * internal queries. Returns false if the statement has no check, none is due, or it cannot be cached;
 * `response`, which must be declined already, may then get another reason.
 */
bool match_check_prepare(const tier_request *request, const read_scope *scope, sql_arena *arena,
                         match_check *check, results_reads *reads, tier_response *response);

/*
 * Sends `check` on `conn`, and returns whether no row matches. Counts as a failure until
 * match_check_record_success().
 */
bool match_check_run(match_check *check, connection *conn);

/*
 * Returns whether `packets`, an earlier response to the statement of `check`, are its result when no row
 * matches. They need not be: a write may have come between their check and the statement. May send a query on
 * `conn`, once for the same packets.
 */
bool match_check_is_empty_result(match_check *check, connection *conn, sql_text packets);

/* Records that `check` has led to an entry. Requires a usable segment. */
void match_check_record_success(const match_check *check);

#endif
