/*
 * The probe: one query for the server's identity, the times of a blog's tables, and which sessions have
 * ended.
 */
#ifndef INTERCEPTORS_DATABASE_PROBE_H
#define INTERCEPTORS_DATABASE_PROBE_H

#include "interceptors/mysqlnd/connection.h"
#include "interceptors/wordpress/table_identity.h"

#define PROBE_TABLES_MAX 1024
#define PROBE_NAME_MAX 64

typedef struct {
    char name[PROBE_NAME_MAX + 1]; /* letters, digits, _ and $ only */
    bool exists;                   /* as a base table; a view can change without a write to its name */
    bool is_locked; /* or damaged: the server could not open it, so the times are from an earlier probe */
    uint64_t created_ms; /* by the server's clock, in whole seconds */
    uint64_t updated_ms;
    /* Set by registry.c, not by the probe. */
    bool is_loading;
    uint64_t name_space;
    uint64_t requested_at_ms;
} probe_table;

typedef struct {
    uint64_t identity;
    uint64_t origin; /* the server and database, as heartbeats name them */
    uint64_t
        server_hash; /* as from probe_fetch_server_hash(); 0 without a binary log, and so without replicas */
    probe_dialect dialect;
    uint64_t now_ms;       /* by the server's clock */
    uint64_t session_hash; /* of the server and a new session's defaults; 0 if no result can be cached */
    bool is_read_only;
    bool reads_uncommitted;
    uint32_t table_count;
    probe_table tables[PROBE_TABLES_MAX];
} probe_report;

/*
 * Probes `conn` and fills in `report` for the tables that it names. Returns false on failure, or if `conn`
 * may lag. Requires shm_handle_synchronize().
 */
bool probe_run(connection *conn, probe_report *report);

/*
 * Calls probe_run() for `conn` and `report` so that every `updated_ms` is current, which takes two more
 * statements on MySQL. Returns false on failure.
 */
bool probe_run_with_update_times(connection *conn, probe_report *report);

/*
 * Returns `send(context)`, called while MySQL's cache of table statistics is disabled for `conn`; or false if
 * that setting cannot be changed or restored.
 */
bool probe_run_with_current_statistics(connection *conn, bool (*send)(void *context), void *context);

/*
 * Returns whether the server's row for `reported` describes the table `name`. A server that folds names
 * reports them in lower case, which matches unless `has_matched` says that another row already has.
 */
bool probe_matches_table_name(sql_text name, sql_text reported, bool has_matched);

/*
 * Returns a hash that identifies which of a primary and its replicas `conn` reaches, or 0 on failure. Sends
 * one short statement.
 */
uint64_t probe_fetch_server_hash(connection *conn);

#endif
