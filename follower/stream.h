/*
 * Follows one server for as long as the connections last.
 *
 * A server sends an event before other sessions can see its commit, so a fill just after the first
 * publication may still read the old value. A change is therefore settled in a second step: a sample
 * (follower/sample.h) confirms that it is visible, and it is published again.
 *
 * Each sample also starts a round of the barrier (shm/channel/barrier.h), unless one is in progress. A commit
 * that finished before the sample precedes the sample's head, and is visible. So once the reader has reached
 * that head, publishing the unsettled changes covers every such commit, with no further round trip. The
 * barrier and the heartbeat then record the time before the sample. The same sample shows that the server has
 * made no change that it omitted from the log (follower/coverage.h).
 */
#ifndef FOLLOWER_STREAM_H
#define FOLLOWER_STREAM_H

#include "follower/binlog/event.h"
#include "follower/settings.h"
#include "follower/site.h"
#include "shm/channel/heartbeat.h"
#include "shm/invalidation/handle.h"

/*
 * The state that persists across reconnections. To initialize, zero it and set the first four fields. Its
 * address must not change.
 */
typedef struct {
    follow_settings settings;
    follow_site site;
    shm_handle shm;
    int stop_fd; /* readable once the program must exit */

    shm_heartbeat_writer heartbeat_writer;
    shm_heartbeat heartbeat;
    bool is_resumable;               /* every change before `resume_position` is settled */
    binlog_position resume_position; /* on the server of `heartbeat.origin` */
    binlog_position head;            /* the latest that the server reported */
    uint64_t applied_hash;           /* the latest sample's `applied_hash` */
    unsigned dump_failure_count;     /* consecutive failures to send the log from its head */
    uint64_t sync_count;             /* streams that have synchronized with the server */
} follow_state;

/*
 * Connects with the settings in `state`, and follows the log. Returns true on a stop signal or when the
 * site's settings have changed, and false after setting `error`.
 */
bool follow_stream_run(follow_state *state, follow_error *error);

#endif
