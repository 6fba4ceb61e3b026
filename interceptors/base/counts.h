/* Statistics counters, for each request and, in the segment, for all requests of a system user. */
#ifndef INTERCEPTORS_BASE_COUNTS_H
#define INTERCEPTORS_BASE_COUNTS_H

#include "index/base/result.h"

/*
 * The tiers that can serve a SELECT on WordPress's connection, in the order in which the router calls them.
 */
typedef enum { TIER_LISTING, TIER_INDEX, TIER_RESULTS, TIER_SHADOW, TIER_DATABASE, TIER_COUNT } tier_name;

/* Why a SELECT is not served from the result cache. docs/results.md explains each. */
typedef enum {
    RESULTS_MISS,
    RESULTS_DISABLED,
    RESULTS_UNAVAILABLE,
    RESULTS_TRANSACTION,
    RESULTS_SESSION,
    RESULTS_VOLATILE,
    RESULTS_TABLE,
    RESULTS_EXCLUDED,
    RESULTS_EXTERNAL_WRITES,
    RESULTS_OBJECT_CACHE,
    RESULTS_WRITING,
    RESULTS_REASON_COUNT
} results_reason;

/* Indexes into the statistics arrays. They continue the values of shm_stat. */
enum {
    COUNT_BUILDS = SHM_STAT_FIRST_CUSTOM,
    COUNT_BUILD_MICROSECONDS, /* the latency of the index's SELECTs, for statements that built a column */
    COUNT_REFRESHES,
    COUNT_STATEMENTS, /* the first of one counter per tier_name */
    COUNT_DECLINED = COUNT_STATEMENTS +
                     TIER_COUNT, /* the first of one per index_reason: meta queries sent to the database */
    COUNT_RESULT_HITS = COUNT_DECLINED + INDEX_REASON_COUNT,
    COUNT_RESULT_STORES,
    COUNT_RESULTS_OVERSIZED,
    COUNT_RESULT_WAITS,
    COUNT_RESULT_FAILED_WAITS,
    COUNT_EXTERNAL_WRITES,
    COUNT_PROOFS,
    COUNT_PROOF_MICROSECONDS,
    COUNT_PROOF_READS,
    COUNT_BYPASSED_READS,
    COUNT_VALUE_HITS,
    COUNT_VALUE_MISSES,
    COUNT_VALUE_STORES,
    COUNT_VALUES_OVERSIZED,
    COUNT_SAVED_STATEMENTS, /* statements for which nothing was sent to the server */
    COUNT_RESULTS_DECLINED, /* the first of one counter per results_reason */
    COUNTS_USED = COUNT_RESULTS_DECLINED + RESULTS_REASON_COUNT
};
_Static_assert((int)COUNTS_USED <= (int)SHM_STAT_COUNT, "COUNTS_USED exceeds the segment's counters");

typedef struct {
    uint64_t request[SHM_STAT_COUNT];   /* indexed by shm_stat */
    uint64_t published[SHM_STAT_COUNT]; /* the part of each value that has been added to the segment's */
    uint64_t select_count;
    uint64_t probe_count;
    bool is_internal; /* a request of the command or the admin page; its statistics are not published */
} process_counts;

/* Returns the number of reads in `counts`, summed over all tiers. */
static inline uint64_t counts_sum_statements(const process_counts *counts)
{
    uint64_t sum = 0;
    for (tier_name tier = 0; tier < TIER_COUNT; tier++) {
        sum += counts->request[COUNT_STATEMENTS + tier];
    }
    return sum;
}

#endif
