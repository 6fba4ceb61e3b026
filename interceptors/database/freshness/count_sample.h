/* Reads the server's count of write statements, at a moment when this host's share of it is known. */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_COUNT_SAMPLE_H
#define INTERCEPTORS_DATABASE_FRESHNESS_COUNT_SAMPLE_H

#include "interceptors/mysqlnd/connection.h"

typedef struct {
    uint64_t requested_at_ns;
    /* The count minus the credit from before it was read. A local write can only make it too high. */
    uint64_t uncredited_count;
    bool is_exact;       /* no local write was pending or began meanwhile */
    bool may_be_too_low; /* the server may have omitted a client that was disconnecting */
    bool has_untrusted_credit;
    bool may_be_stopped; /* by a limit of this session or by KILL, which says nothing about the server */
    uint64_t path_change_count;  /* of statements that define a view or a trigger */
    int64_t server_started_at_s; /* by shm_clock_get_ns(), from its uptime */
    uint64_t pending_ns;         /* the age of the local write that made it fail; or 0 */
} count_sample;

typedef enum { COUNT_SAMPLE_TAKEN, COUNT_SAMPLE_FAILED, COUNT_SAMPLE_UNSUPPORTED } count_sample_outcome;

/*
 * Fills in `sample` by one statement on `conn`, while this host's writers pause, and returns the outcome.
 * Requires server_fetch_info().
 */
count_sample_outcome count_sample_take(connection *conn, count_sample *sample);

#endif
