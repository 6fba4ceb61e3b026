/*
 * The write-count proof: no external write has begun if the server's count of write statements has increased
 * by exactly the credit of this host's writers (shm/invalidation/write_count.h).
 *
 * The server counts a statement when it starts. So a baseline proves something only once the lock check has
 * shown that the statements before it have ended; from then on this host is the sole writer.
 */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_WRITE_COUNT_H
#define INTERCEPTORS_DATABASE_FRESHNESS_WRITE_COUNT_H

#include "interceptors/mysqlnd/connection.h"

/*
 * The segment's record for one account and database. Times are by shm_clock_get_ns(). Each record states
 * facts about the past, so one that is evicted, or overwritten by an older one, costs only misses.
 */
typedef struct {
    uint64_t baseline;              /* the server's count minus the credit */
    int64_t server_started_at_s;    /* to within a second or two */
    uint64_t baseline_at_ns;        /* after it was read; 0 if there is none */
    uint64_t confirmed_at_ns;       /* before it was last read again */
    uint64_t sole_writer_since_ns;  /* all that was counted before the baseline had ended; or 0 */
    uint64_t grants_hash;           /* a hash of the account's privileges at the baseline */
    uint64_t path_change_counts[2]; /* `path_change_count` of the last two samples, the older first */
    int64_t external_write_at_s;    /* Unix time at which a sample last differed from the baseline; or 0 */
    bool has_untrusted_credit;      /* another system user could have forged some of the credit */
    bool is_unsupported;            /* the server reports no count */
} write_count_record;

typedef enum {
    WRITE_COUNT_PROVED,
    WRITE_COUNT_UNDECIDED,  /* temporary, as while a local write is slow */
    WRITE_COUNT_UNAVAILABLE /* this host is not known to be the sole writer */
} write_count_status;

/*
 * Tries to prove on `conn` that no external write to the server of `origin` began before `required_at_ns`.
 * Sets `record` and returns the status. While the proof is unavailable, one caller each second tries to
 * establish it.
 */
write_count_status write_count_prove(connection *conn, uint64_t origin, uint64_t required_at_ns,
                                     write_count_record *record);

/* Returns the record for the account of `conn` and `origin`, zeroed if there is none. It sends no statement.
 */
write_count_record write_count_get_record(const connection *conn, uint64_t origin);

/* Returns whether `record` has an external write in the last day. */
bool write_count_has_recent_external_write(const write_count_record *record);

#endif
