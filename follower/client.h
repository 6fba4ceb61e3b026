/* A connection to the server. This is the only module that depends on which client library is linked. */
#ifndef FOLLOWER_CLIENT_H
#define FOLLOWER_CLIENT_H

#include "follower/binlog/event.h"
#include "follower/settings.h"

typedef struct follow_client follow_client;

/*
 * Connects with `settings`, without selecting a database. Returns the client, or NULL after setting `error`.
 */
follow_client *follow_client_open(const follow_settings *settings, follow_error *error);
/* Disconnects and frees `client`, which may be NULL. */
void follow_client_close(follow_client *client);

/*
 * Initializes the client library for the calling thread. Every thread but the main one needs this before it
 * uses a client.
 */
void follow_client_init_thread(void);
/* Releases what follow_client_init_thread() allocated for the calling thread. */
void follow_client_end_thread(void);

/* Makes `database` the default database of `client`. Returns false after setting `error`. */
bool follow_client_select_database(follow_client *client, const char *database, follow_error *error);

/* Handles `row`, an array of FOLLOW_FIELDS_MAX fields. A NULL or missing field is the empty string. */
typedef void (*follow_row_handler)(void *context, const char *const *row);

#define FOLLOW_FIELDS_MAX 24

/*
 * Runs `sql` on `client`, and calls `row_handler`, unless it is NULL, with `context` for each row. Threads
 * may share `client` for this. Returns false after setting `error`.
 */
bool follow_client_query(follow_client *client, const char *sql, follow_row_handler row_handler,
                         void *context, follow_error *error);

#define FOLLOW_STATEMENTS_MAX 8

/* Statements for one round trip, which the server runs in order. A zeroed list is empty. */
typedef struct {
    size_t count;
    struct {
        follow_row_handler row_handler;
        void *context;
    } handlers[FOLLOW_STATEMENTS_MAX];
    char sql[1024];
} follow_statements;

/* Appends `sql` to `statements`. Its rows will be passed to `row_handler` with `context`. */
void follow_statements_add(follow_statements *statements, const char *sql, follow_row_handler row_handler,
                           void *context);

/*
 * Runs `statements` on `client` in one round trip. Threads may share `client` for this. Stops at the first
 * failure, and returns false after setting `error`.
 */
bool follow_client_query_all(follow_client *client, const follow_statements *statements, follow_error *error);

#define FOLLOW_COLUMNS_MAX 4

/* A copy of a result's only row, with truncated fields. All fields are empty if there is no row. */
typedef struct {
    char columns[FOLLOW_COLUMNS_MAX][2048];
} follow_row;

/* Runs `sql` on `client`, and copies its only row into `row`. Returns false after setting `error`. */
bool follow_client_query_row(follow_client *client, const char *sql, follow_row *row, follow_error *error);

/*
 * Requests the binary log from `start` on `client`, as a replica with `server_id`. Returns false after
 * setting `error`.
 */
bool follow_client_start_dump(follow_client *client, const binlog_position *start, uint32_t server_id,
                              follow_error *error);

/*
 * Waits for the next event on `client`, and points `event` at its bytes, which are valid until the next call.
 * Returns false after setting `error`.
 */
bool follow_client_fetch_event(follow_client *client, binlog_bytes *event, follow_error *error);

/* Shuts down the socket of `client`, so that another thread's follow_client_fetch_event() fails. */
void follow_client_interrupt(const follow_client *client);

#endif
