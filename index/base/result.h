/* The index's interface to a database connection, and the result of a query. */
#ifndef INDEX_BASE_RESULT_H
#define INDEX_BASE_RESULT_H

#include "shm/invalidation/handle.h"
#include "sql/select/statement.h"
#include "sql/tables/columns.h"
#include "sql/tables/definition.h"

/* Why a statement is declined. docs/queries.md explains each reason. */
typedef enum {
    INDEX_ANSWERED,
    INDEX_DISABLED,
    INDEX_NOT_META,
    INDEX_UNAVAILABLE,
    INDEX_TRANSACTION,
    INDEX_UNSUPPORTED,
    INDEX_COLLATION,
    INDEX_INEXACT,
    INDEX_AMBIGUOUS,
    INDEX_POST_TYPE,
    INDEX_BUILDING,
    INDEX_WRITING,
    INDEX_TOO_LARGE,
    INDEX_EXPIRED,
    INDEX_TABLE,
    INDEX_UNPROVEN,
    INDEX_COSTLY,
    INDEX_REASON_COUNT
} index_reason;

/* Receives the fields of one `row`. Returns false to reject it. */
typedef bool index_row_handler(void *context, const sql_text *row);

/* A table's schema as the server reports it. */
typedef struct {
    sql_definition definition;
    sql_columns columns;
} index_table;

/* A database session that sees exactly what is committed, and whose character set is UTF-8. */
typedef struct {
    shm_handle *shm;
    uint64_t server_hash;    /* changes with the server, and with any setting that affects a comparison */
    uint64_t session_hash;   /* of all settings that affect a result; set by `get_readable_definition` */
    bool is_mariadb;         /* rather than MySQL */
    bool is_mysql_5;         /* rather than a later MySQL, or MariaDB */
    bool is_utf8mb4;         /* utf8mb4 rather than utf8mb3 */
    bool accepts_zero_dates; /* sql_mode allows the literal 0000-00-00 */
    uint64_t max_age_ms;     /* 0 for no limit */
    const char *post_types;  /* served post types, as an SQL list; NULL for all */
    uint32_t change_table;   /* of the table "", which represents the database in SHM_COUNTER_DATABASE */
    const char *name;        /* of the database */
    void *context;
    /*
     * Sets `name_space` to the cache namespace of `table`, and `change_table` to its number in shm_change
     * records. Returns false if the table may not be cached.
     */
    bool (*identify_table)(void *context, sql_text table, uint64_t *name_space, uint32_t *change_table);
    /* Returns whether a new proof of freshness covers `table`: every commit so far has been published. */
    bool (*renew_proof)(void *context, sql_text table);
    /*
     * Runs `sql`, a SELECT of `column_count` columns, passing `handler_context` and each row to `handler`.
     * Returns true if every row arrived and was accepted.
     */
    bool (*run_select)(void *context, sql_text sql, unsigned column_count, index_row_handler *handler,
                       void *handler_context);
    /*
     * Fills in `schema` for `table` and returns NULL, or returns the reason why the index may not read the
     * table.
     */
    const char *(*get_readable_definition)(void *context, sql_text table, index_table *schema);
    /* Fills in `schema` for any `table`. Returns false if its definition cannot be read. */
    bool (*get_definition)(void *context, sql_text table, index_table *schema);
    /*
     * Returns the column definition packets of `sql`, a SELECT that returns no rows, in `arena`; an absent
     * text if the server rejects it. They are cached for the statements that have the same `key`.
     */
    sql_text (*describe_columns)(void *context, uint64_t key, sql_text sql, sql_arena *arena);
} index_database;

/* When to build a column that is missing, invalidated, or nearly `max_age_ms` old. */
typedef enum {
    INDEX_BUILD_NOW,
    /* An old column is used until it expires. A missing one is built now only if its table is small. */
    INDEX_DEFER_REBUILDS,
    INDEX_DEFER_ALL_BUILDS, /* nothing is built now */
} index_build_policy;

typedef enum {
    INDEX_RESULT_IDS,      /* one column, `column_name`, with `ids` as its rows */
    INDEX_RESULT_COUNT,    /* one column, `column_name`, and one row: `total` */
    INDEX_RESULT_SQL,      /* the rows of `sql`, which fetches `ids` by primary key */
    INDEX_RESULT_ROWS,     /* `count` rows of `column_count` fields each, described by `metadata` */
    INDEX_RESULT_NARROWED, /* the rows and the FOUND_ROWS() of `sql`, which is restricted to a list of ids */
} index_result_kind;

/* Valid until index_result_destroy(). */
typedef struct {
    index_reason reason;
    char detail[160];
    bool needs_rebuild; /* the same call with INDEX_BUILD_NOW would build a column */
    unsigned build_count;
    unsigned refresh_count;

    index_result_kind kind;
    sql_text column_name;
    sql_text sql;
    const uint64_t *ids;
    size_t count;
    sql_text metadata; /* from index_database.describe_columns */
    const sql_text *fields;
    size_t column_count;
    uint64_t total;   /* rows without the LIMIT */
    bool counts_rows; /* FOUND_ROWS() must return `total` */
    sql_arena arena;
} index_result;

#endif
