/* A sample: the log's head, the state of replication and the visibility of commits, in one round trip. */
#ifndef FOLLOWER_SAMPLE_H
#define FOLLOWER_SAMPLE_H

#include "follower/server.h"

typedef struct {
    /* After every finished commit. On MariaDB the end of the visible commits; on MySQL the end of the log. */
    binlog_position head;

    /* Both are 0 on a server that logs the changes that it applies for other servers. */
    bool is_applying_unlogged;
    uint64_t applied_hash; /* changes whenever the server has applied such a change */

    /* MariaDB. */
    uint64_t semi_sync_wait_count;
    uint64_t group_commit_count;

    /* MySQL, if `gtid` was not empty. */
    bool is_gtid_executed;

    /* MySQL, if `gtid` was empty: the transactions that are being committed. */
    uint64_t ongoing_anonymous_count;
    bool has_owned_gtids;
} follow_sample;

/*
 * Fills `sample` from `server`. `gtid` is that of the transaction whose visibility is to be checked, an empty
 * string if it has none, or NULL if there is no such transaction. Returns false after setting `error`.
 */
bool follow_sample_read(const follow_server *server, const char *gtid, follow_sample *sample,
                        follow_error *error);

#endif
