/*
 * Decides whether the transaction of an event is visible yet: the server sends an event before its commit is
 * visible.
 */
#ifndef FOLLOWER_CHECKPOINT_H
#define FOLLOWER_CHECKPOINT_H

#include "follower/sample.h"

/* Identifies an event, by the fields of binlog_stream. */
typedef struct {
    binlog_position position;
    char gtid[sizeof((binlog_stream *)0)->gtid];
    uint64_t anonymous_count;           /* the stream's, at the event or later */
    uint64_t target_group_commit_count; /* initially 0; follow_checkpoint_is_visible() maintains it across
                                           samples */
} follow_checkpoint;

/*
 * Returns the `gtid` argument of follow_sample_read() for a sample of `server` that is to confirm
 * `checkpoint`.
 */
const char *follow_checkpoint_get_gtid(const follow_server *server, const follow_checkpoint *checkpoint);

/*
 * Returns whether `sample` shows that other sessions of `server` see the transaction of `checkpoint` and all
 * before it. `stream` is the reader's position before the sample was read.
 */
bool follow_checkpoint_is_visible(const follow_server *server, follow_checkpoint *checkpoint,
                                  const binlog_stream *stream, const follow_sample *sample);

/*
 * Returns whether `checkpoint` can be confirmed as visible while `server` is committing later transactions.
 */
bool follow_checkpoint_is_ordered(const follow_server *server, const follow_checkpoint *checkpoint);

#endif
