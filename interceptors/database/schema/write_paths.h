/*
 * A database's triggers, stored functions, updatable views and MERGE tables: the paths by which a statement
 * writes a table that it does not name. The segment caches them for a minute, or until a definition changes.
 */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_WRITE_PATHS_H
#define INTERCEPTORS_DATABASE_SCHEMA_WRITE_PATHS_H

#include "interceptors/database/schema/schema_stamp.h"
#include "shm/channel/counter_id.h"

#define WRITE_PATHS_TABLES_MAX 2048
#define WRITE_PATHS_VIEWS_MAX 64

/* The write paths of one table. */
typedef enum {
    WRITE_PATH_PROGRAM = 1 << 0,        /* a trigger or a function writes it */
    WRITE_PATH_VIEW = 1 << 1,           /* an updatable view names it */
    WRITE_PATH_BEFORE_TRIGGER = 1 << 2, /* a trigger may change the rows that a statement writes to it */
    WRITE_PATH_IS_VIEW = 1 << 3,
    WRITE_PATH_IS_MERGE = 1 << 4,
    /* The table has the shadow tables' INSERT, UPDATE or DELETE trigger. */
    WRITE_PATH_LOGS_INSERT = 1 << 5,
    WRITE_PATH_LOGS_UPDATE = 1 << 6,
    WRITE_PATH_LOGS_DELETE = 1 << 7,
} write_path_flag;

/* Only `table_count` tables are stored. */
typedef struct {
    schema_stamp stamp;
    bool is_incomplete;       /* there may be paths to any table */
    bool has_untracked_views; /* a program writes a view, or there are too many of them */
    uint32_t view_count;
    shm_counter_id
        view_counter_ids[WRITE_PATHS_VIEWS_MAX]; /* each write that names a view increments one of them */
    uint32_t table_count;
    struct {
        uint32_t name_hash; /* case-insensitive */
        uint32_t flags;
    } tables[WRITE_PATHS_TABLES_MAX];
} write_paths;

/*
 * Returns the write paths of `kind` for the database of `conn`, whose `origin` is from
 * namespace_identify_table(); or NULL if they are unavailable now. May send statements. Requires
 * shm_handle_synchronize(), and does not synchronize the segment.
 */
const write_paths *write_paths_get(connection *conn, uint64_t origin, write_paths_kind kind);

/*
 * Returns the last fetched WRITE_PATHS_OF_PROGRAMS for `conn` and `origin`, valid or not; or NULL. Sends no
 * statement.
 */
const write_paths *write_paths_peek(const connection *conn, uint64_t origin);

/* Returns the write_path_flag bits of the table `name` in `paths`. */
unsigned write_paths_get_flags(const write_paths *paths, sql_text name);

/*
 * Returns whether a trigger of the shadow tables logs each row of `table` that a statement of `kind` writes
 * on `conn`; false unless the cached write paths are valid. Implements write_observer's `has_log_trigger`,
 * and sends no statement.
 */
bool write_paths_has_log_trigger(const connection *conn, sql_text table, sql_count_kind kind);

/* Fetches on `conn`, after the response, the write paths that would have taken too long before it. */
void write_paths_run_deferred(connection *conn);

/*
 * Frees the request's copies. `has_run_deferred` is false if no post-response work ran; the worker's next
 * request then makes a deferred fetch synchronously.
 */
void write_paths_end_request(bool has_run_deferred);

#endif
