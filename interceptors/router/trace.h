/*
 * The trace of one request's reads: their total time, and a list of those that reached the server. While it
 * is off, it costs a statement one branch.
 */
#ifndef INTERCEPTORS_ROUTER_TRACE_H
#define INTERCEPTORS_ROUTER_TRACE_H

#include "interceptors/router/origin.h"
#include "interceptors/router/outcome.h"

#define TRACE_GROUPS_MAX 100
#define TRACE_SQL_MAX 2000

/*
 * Statements of one shape that reached the server for the same reasons. `sql` and `caller` are the first
 * one's.
 */
typedef struct {
    uint64_t shape;
    uint64_t count;
    uint64_t elapsed_ns;
    tier_name tier;
    bool loads_meta; /* it fetched objects' meta that shared memory did not have */
    tier_refusal index;
    tier_refusal results;
    char sql[TRACE_SQL_MAX];
    char caller[ORIGIN_TEXT_MAX];
} trace_group;

typedef struct trace {
    uint64_t served_ns; /* spent on statements that were served without the server */
    uint64_t sent_ns;   /* spent on the others, each up to its result's header */
    bool collects_groups;
    size_t group_count;
    trace_group *groups[TRACE_GROUPS_MAX];
} trace;

/* Returns the request's trace, or NULL if tracing is off. */
static inline const trace *trace_get_current(void)
{
    return REQUEST(trace);
}

/* Starts timing statements. `collects_groups` turns the list of statements on or off. */
void trace_begin(bool collects_groups);

/*
 * Adds the statement of `request`, which had `outcome` and took `elapsed_ns`, to the trace. Tracing must be
 * on.
 */
void trace_record_statement(const tier_request *request, const router_outcome *outcome, uint64_t elapsed_ns);

/* Frees the trace. */
void trace_end_request(void);

#endif
