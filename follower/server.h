/* The follower's query connection: the server's identity and logging settings. */
#ifndef FOLLOWER_SERVER_H
#define FOLLOWER_SERVER_H

#include "follower/client.h"

typedef struct {
    follow_client *client;
    const char *database;
    char account[512];     /* CURRENT_USER() */
    uint64_t origin;       /* see shm/channel/heartbeat.h */
    unsigned long version; /* 80036, 101106 */
    bool is_mariadb;
    bool logs_full_rows; /* by default, the log contains the object and key of every row */
    bool commits_in_order;
    bool logs_replicated;
} follow_server;

/*
 * Connects `server` with `settings`, and checks that the log will contain every write. Returns false after
 * setting `error`. Call follow_server_close() in either case.
 */
bool follow_server_open(follow_server *server, const follow_settings *settings, follow_error *error);
/* Closes the connection of `server`, if any. */
void follow_server_close(follow_server *server);

/*
 * Returns false, after setting `error`, if `server` is unreachable, has a different origin, or no longer logs
 * every write.
 */
bool follow_server_recheck(follow_server *server, follow_error *error);

/*
 * Returns whether new connections with `settings` reach a writable server other than `server`, as after a
 * failover.
 */
bool follow_server_is_superseded(const follow_server *server, const follow_settings *settings);

/*
 * Opens a second connection to `server` with `settings`, and requests the log from `start`. Returns the
 * client, or NULL after setting `error`.
 */
follow_client *follow_server_open_stream(const follow_server *server, const follow_settings *settings,
                                         const binlog_position *start, follow_error *error);

/*
 * Returns the statement for `server` whose columns are the log's file, its offset, binlog_do_db and
 * binlog_ignore_db.
 */
const char *follow_server_get_log_status_sql(const follow_server *server);

/*
 * Appends the GRANT statements for the account of `server` to `error`, if it is an access error. Always
 * returns false.
 */
bool follow_server_add_grant_hint(const follow_server *server, follow_error *error);

#endif
