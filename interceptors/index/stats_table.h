/*
 * The statistics of each shape, in a set-associative table of shared records for each database. It holds up
 * to 16,384 shapes in about 2 MB, and only sets that are in use take memory. There is no lock: a race loses
 * one update.
 */
#ifndef INTERCEPTORS_INDEX_STATS_TABLE_H
#define INTERCEPTORS_INDEX_STATS_TABLE_H

#include "interceptors/mysqlnd/connection.h"
#include "sql/select/statement.h"

#define STATS_SLOW_TAG_COUNT 16

/* The statistics of one shape; see admission.h. All zero for a shape that has never had a slow run. */
typedef struct {
    bool is_admitted;
    bool is_build_due;   /* a confirmation or a build is justified, and runs when no client is waiting */
    bool needs_resample; /* confirm the shape again during the next deferred rebuild */
    bool has_sampled_other_text; /* a resample was requested for a text without a tag */
    uint8_t rejection_count;
    uint8_t fast_resample_count; /* consecutive */
    uint8_t build_count;         /* saturates */
    uint8_t next_tag_index;
    uint8_t decline_reason; /* the index_reason of the latest decline that took noticeable time */
    uint8_t backoff_count;  /* how many statements skip the index after it; 0 once the index answers */
    uint8_t skipped_count;  /* how many have done so */
    uint16_t slow_tags[STATS_SLOW_TAG_COUNT]; /* hashes of the latest texts that were slow; 0 if unused */

    /* The server's runs since the last rejection. */
    uint32_t slow_count;
    uint32_t fast_count;
    uint64_t slow_total_us;
    uint64_t untagged_total_us; /* of the slow runs, other than the first, whose text had no tag */

    uint64_t served_count;
    uint64_t round_trip_us; /* the network's part of the server's latency */
    uint64_t confirmed_us;  /* the execution time at the last confirmation */
    uint64_t server_us;     /* a moving average of the slow runs, no less than `confirmed_us` */
    uint64_t index_us;      /* a moving average of the index's cost */
    uint64_t build_us;
    uint64_t spent_us; /* server time since the last build */
    uint64_t saved_us;
} statement_stats;

/*
 * Loads the statistics of the shape of `statement` on `conn` into `stats`. Returns false, and zeroes `stats`,
 * if there are none.
 */
bool stats_load(const connection *conn, sql_statement *statement, statement_stats *stats);

/*
 * Stores `stats` for the shape of `statement` on `conn`. In a full set, they replace the least recently
 * stored shape, and an admitted one only if all are admitted.
 */
void stats_store(const connection *conn, sql_statement *statement, const statement_stats *stats);

#endif
