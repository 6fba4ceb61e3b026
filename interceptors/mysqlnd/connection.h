/*
 * The state of one database connection: its server, its session settings and its uncommitted writes. The
 * state lives as long as the connection, which may outlive a request.
 */
#ifndef INTERCEPTORS_MYSQLND_CONNECTION_H
#define INTERCEPTORS_MYSQLND_CONNECTION_H

#include "shm/invalidation/write.h"
#include "shm/invalidation/write_count.h"
#include "sql/writes/counted.h"
#include "sql/writes/effects.h"
#include "interceptors/base/globals.h"

#include "php.h"

#include "ext/mysqlnd/mysqlnd.h"

/* A server's properties; see interceptors/database/server.h. All zeros means not fetched. */
typedef struct {
    uint64_t expires_at_ms;
    uint64_t identity;       /* a hash of this run of the server */
    uint32_t version;        /* 80036, 101106 */
    uint32_t idle_timeout_s; /* the timeout of a session that has not set its own wait_timeout */
    uint32_t max_allowed_packet;
    /* server_info_hash_handshake(), or 0 if the peer may not accept pipelined commands */
    uint64_t pipelining_handshake_hash;
    bool is_mariadb;
    bool may_reach_replicas; /* a proxy chooses the server for each statement, and there can be several */
} connection_server;

/* The address passed to connect. mysqlnd does not store it from PHP 8.5 on. */
typedef struct {
    char host[256];   /* empty for a Unix socket, or if it is too long to be a host's name */
    char socket[128]; /* empty for TCP, or if it is too long to be a socket's path */
    unsigned port;    /* 0 for the default */
} connection_target;

/* See interceptors/mysqlnd/credit.h. */
typedef struct {
    sql_count_kind kind;
    uint32_t table; /* of the first change, if `has_changes` */
    bool has_changes;
    bool logs_each_row;
} connection_credit;

typedef struct connection {
    MYSQLND_CONN_DATA *driver;
    connection_target target;
    shm_session session;
    connection_server server;
    uint64_t address_hash;  /* a hash of host, port and socket, and of the server that they reached */
    uint64_t peer_id;       /* from peer_compute_id(), so independent of the address's spelling */
    uint64_t settings_hash; /* a hash of the statements that changed what SELECTs return */
    uint64_t route;         /* a hash of account, database and settings: equal routes give equal results */
    uint64_t result_settings_hash; /* a hash of the statements that changed any other setting */
    char database[SQL_NAME_MAX];   /* empty if there is none or it is not known */
    unsigned status;               /* the server's status flags in the last response that had any */
    unsigned client_flags;         /* as passed to connect */
    bool has_ambiguous_bytes;
    bool is_private; /* the session may see data that other sessions do not */
    /* as `is_private`, but only for tables or settings that meta does not depend on */
    bool has_private_results;
    bool has_temporary_merge_table; /* invisible to other sessions, so each write may reach any table */
    bool locks_tables;
    bool has_next_transaction_options; /* from SET TRANSACTION; even a SELECT consumes them */
    bool has_diagnostics;              /* the server may still list a warning or an error */
    uint32_t idle_timeout_s;           /* the minimum wait_timeout that the session has set, or 0 */
    uint64_t last_command_at_ms;       /* shm_clock_get_ms() when the server last received a command */

    uint64_t statement_count; /* sent or replayed so far */

    /* The statement that was sent last. */
    bool is_running;
    bool has_failed;
    bool has_ok_response; /* its last response was an OK packet, whose flags follow the commit */
    bool appends_object;
    bool counts_changes;    /* zero affected rows means that it changed no row */
    bool changes_only_rows; /* zero affected rows means that it changed nothing at all */
    sql_effects effects;
    connection_credit credit;

    shm_write write;
} connection;

/* Callbacks that notify the rest of this process of its writes. None may run PHP code. */
typedef struct {
    void (*resolve_meta_id)(const sql_object_change *object_change,
                            shm_change *change); /* sets what is known of the meta_id's row */
    void (*on_table_write)(uint32_t table);
    void (*on_analysis_end)(void);        /* all changes of the statement have been reported */
    void (*on_change)(shm_change change); /* what the process has read of these rows is stale */
    void (*on_write_end)(void);           /* a write has been committed or rolled back */
    /* Whether a trigger of the shadow tables logs each row of `table` that a statement of `kind` writes. */
    bool (*has_log_trigger)(const connection *conn, sql_text table, sql_count_kind kind);
} write_observer;

/* Registers `new_observer`, which is not copied. Call it at start-up. */
void connection_set_write_observer(const write_observer *new_observer);

/*
 * Ends any previous session of `conn` and starts one for `user` (`user_length` bytes), with the default
 * `database`.
 */
void connection_reset(connection *conn, const char *user, size_t user_length, sql_text database);

/*
 * Records that `conn` has connected as `user` (`user_length` bytes) to the server `peer_id`, from
 * peer_compute_id(). The account hash includes `peer_id`, because a thread id in a write intent is valid on
 * only one server.
 */
void connection_set_peer(connection *conn, uint64_t peer_id, const char *user, size_t user_length);

/* Sets the default database of `conn` to `database`, or to unknown if that is absent or too long. */
void connection_set_database(connection *conn, sql_text database);

/* The text of a statement, with the parameters and the default database that go with it. */
typedef struct {
    sql_text text;
    sql_text database;
    const sql_parameter *parameters;
    size_t parameter_count;
} connection_statement;

/*
 * Analyses `statement` and registers its writes, before it is sent on `conn`. `statement` is NULL if it is
 * known to change nothing.
 */
void connection_begin_statement(connection *conn, const connection_statement *statement);

/*
 * Updates `conn` after each response header, or after a failure to send. `is_success` is false for any error.
 */
void connection_handle_response(connection *conn, bool is_success);

/* Finishes the running statement of `conn` if its last response has been read. */
void connection_finish_statement(connection *conn);

/* Ends the session of `conn` and its open write. The server rolls back what is not committed. */
void connection_end_session(connection *conn);

/* Returns the keys under which write credit is recorded for the server of `conn`. */
static inline shm_server_keys connection_get_server_keys(const connection *conn)
{
    return (shm_server_keys){.server = conn->server.identity, .address = conn->peer_id};
}

/* Returns the lexer options that the session and the character set of `conn` require. */
sql_dialect connection_get_dialect(const connection *conn);

/* Returns whether the server of `conn` is MariaDB. Requires server_fetch_info(). */
bool connection_is_mariadb(const connection *conn);
/* Returns whether the server of `conn` is MySQL before 8.0. Requires server_fetch_info(). */
bool connection_is_mysql_5(const connection *conn);

/*
 * Returns whether information_schema on `conn` is a set of views on tables, as from MySQL 8 on. Requires
 * server_fetch_info().
 */
bool connection_has_data_dictionary(const connection *conn);

/*
 * Returns whether a SELECT on `conn` may reach a replica that lags. Uses only cached server information, and
 * sends no statement.
 */
bool connection_may_lag(connection *conn);

/*
 * Returns whether `conn` has a transaction, table locks, pending transaction options, an open write, or
 * autocommit off.
 */
bool connection_is_in_transaction(const connection *conn);

/*
 * Returns whether a SELECT on `conn` would now see exactly the committed data, like every other connection on
 * its route.
 */
bool connection_is_cacheable(connection *conn);

#endif
