#include "follower/checkpoint.h"

/*
 * Returns whether `sample` shows that the semi-synchronous waits of `checkpoint` have ended. When MariaDB
 * starts a new file, its head advances past commits that still wait for a semi-synchronous replica. Groups
 * commit in order, and at most two are logged and not yet committed. So a transaction that has been read has
 * finished waiting once no session waits, or once two more groups have committed.
 */
static bool is_past_semi_sync_wait(follow_checkpoint *checkpoint, const follow_sample *sample)
{
    if (sample->semi_sync_wait_count > 0 && checkpoint->target_group_commit_count == 0) {
        checkpoint->target_group_commit_count = sample->group_commit_count + 2;
    }
    return sample->semi_sync_wait_count == 0 ||
           sample->group_commit_count >= checkpoint->target_group_commit_count;
}

const char *follow_checkpoint_get_gtid(const follow_server *server, const follow_checkpoint *checkpoint)
{
    return server->commits_in_order ? checkpoint->gtid : "";
}

bool follow_checkpoint_is_visible(const follow_server *server, follow_checkpoint *checkpoint,
                                  const binlog_stream *stream, const follow_sample *sample)
{
    if (server->is_mariadb) {
        return binlog_position_has_reached(&sample->head, &checkpoint->position) &&
               is_past_semi_sync_wait(checkpoint, sample);
    }
    if (follow_checkpoint_get_gtid(server, checkpoint)[0] != '\0') {
        return sample->is_gtid_executed;
    }
    /*
     * From before its events are logged until it is visible, a transaction owns a GTID or counts as
     * anonymous. If commits are in order and this one is not visible, no later one is, so all of them are
     * counted too.
     */
    uint64_t later_count =
        server->commits_in_order ? stream->anonymous_count - checkpoint->anonymous_count : 0;
    return !sample->has_owned_gtids && sample->ongoing_anonymous_count <= later_count;
}

bool follow_checkpoint_is_ordered(const follow_server *server, const follow_checkpoint *checkpoint)
{
    return server->is_mariadb ||
           (server->commits_in_order && (checkpoint->gtid[0] != '\0' || checkpoint->anonymous_count > 0));
}
