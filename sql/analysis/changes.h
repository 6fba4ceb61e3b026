/* The input and the output of a statement's analysis. sql/writes/effects.h states the guarantees. */
#ifndef SQL_ANALYSIS_CHANGES_H
#define SQL_ANALYSIS_CHANGES_H

#include "sql/tables/row_record.h"
#include "sql/tables/tables.h"

#include <stdint.h>

/*
 * A change to rows of one table that has a role (sql/tables/tables.h). Each field that is set restricts the
 * rows.
 */
typedef struct {
    sql_text database;   /* unquoted; absent if the statement relies on a default that is not known */
    sql_text table;      /* unquoted */
    uint64_t object;     /* the value of the object column, or 0 for any */
    sql_text key;        /* meta tables: printable ASCII that meta_key equals by collation; or absent */
    uint64_t meta_id;    /* meta tables, only when `object` is 0: the one row, which keeps its object; or 0 */
    bool may_change_key; /* with `meta_id`: the statement may change that row's meta_key */
    bool is_append;      /* object tables: only an insert of at most one row, whose id the server generates */
    /*
     * The rows may be new to their objects, so an object that lacks `key` and has no other change is
     * affected.
     */
    bool may_create_rows;
} sql_object_change;

/* A change to some rows of any table, in the terms of its description (sql/tables/tables.h). */
typedef struct {
    sql_text database; /* `database` and `table` are as in sql_object_change */
    sql_text table;
    const sql_table_description *description;
    /* If none of these three flags is set, any kind of change is possible. */
    bool inserts_rows;
    bool updates_rows;
    bool deletes_rows;
    bool is_collision;  /* the updated or deleted row is one that an insert conflicts with */
    bool assigns_class; /* the update assigns the class column */
    bool changes_definition;
    bool is_deferred;        /* the server writes some time after it has responded */
    uint64_t id;             /* the key if it is an integer; or 0 */
    sql_text name;           /* the key if it is a text, in printable ASCII; or absent */
    sql_text name_prefix;    /* of the keys of the rows updated or deleted; printable ASCII, or absent */
    uint64_t meta_id;        /* as in sql_object_change */
    sql_text class_before;   /* of the rows updated or deleted; printable ASCII, or absent */
    sql_text class_after;    /* of the rows inserted, or whose class is assigned */
    const sql_text *columns; /* that an update assigns; none means any */
    size_t column_count;
} sql_row_change;

enum {
    /* Any table of any database may change: CALL, EXECUTE, DROP DATABASE, XA COMMIT, text not understood. */
    SQL_EFFECT_ANY_TABLE = 1 << 0,
    /* Sets, to a constant, a session variable that changes what a SELECT returns (NAMES, sql_mode, ...). */
    SQL_EFFECT_SESSION = 1 << 1,
    /*
     * The session may now see data that other sessions do not: a temporary table with a role, uncommitted
     * rows, or a SQL_EFFECT_SESSION variable set to a non-constant value.
     */
    SQL_EFFECT_PRIVATE = 1 << 2,
    /* USE; `sql_effects.database` has the last database, or is empty if that is unknown. */
    SQL_EFFECT_USE = 1 << 3,
    SQL_EFFECT_LOCK_TABLES = 1 << 4,
    SQL_EFFECT_UNLOCK_TABLES = 1 << 5,
    /* The text contains more than one statement. */
    SQL_EFFECT_MULTI_STATEMENT = 1 << 6,
    /*
     * A table with a role is created, altered, renamed or dropped. An object change is reported for it too.
     */
    SQL_EFFECT_SCHEMA = 1 << 7,

    /* The next three concern only cached results, which any table and most settings can change. */
    SQL_EFFECT_RESULT_SETTINGS =
        1 << 8, /* as SQL_EFFECT_SESSION, for any variable not known to be harmless */
    SQL_EFFECT_RESULTS_PRIVATE =
        1 << 9, /* as SQL_EFFECT_PRIVATE, for those variables and any temporary table */
    /* Changes which tables write to which, who may read them, or the settings of new sessions. */
    SQL_EFFECT_ALL_RESULTS = 1 << 10,

    /* Sets the isolation level or the access mode of the next transaction only. */
    SQL_EFFECT_NEXT_TRANSACTION = 1 << 11,
    /* Sets the session's wait_timeout. */
    SQL_EFFECT_IDLE_TIMEOUT = 1 << 12,
    /* Defines a view, a trigger, a function or a MERGE table, through which a write may reach another table.
     */
    SQL_EFFECT_WRITE_PATH = 1 << 13,
    /* Lists the parts of a MERGE table. */
    SQL_EFFECT_MERGE_TABLE = 1 << 14,
};

/* The value bound to a `?`. */
typedef struct {
    enum { SQL_PARAMETER_UNKNOWN, SQL_PARAMETER_INTEGER, SQL_PARAMETER_STRING } type;
    int64_t integer;
    sql_text string;
} sql_parameter;

#define SQL_NAME_MAX 256

typedef struct {
    sql_text text; /* one statement, or several with semicolons */
    sql_dialect dialect;
    sql_text database; /* the session's default, or absent */
    const sql_parameter *parameters;
    size_t parameter_count;
    /*
     * Called for each object change, possibly with duplicates. `change` and its texts are valid only during
     * the call.
     */
    void (*on_object_change)(void *context, const sql_object_change *change);
    /*
     * Called for each row change of any table, with or without a role, on the terms of `on_object_change`.
     * May be NULL.
     */
    void (*on_row_change)(void *context, const sql_row_change *change);
    /*
     * Called with the bytes of each row `record` of `table` in `database`, on the terms of
     * `on_object_change`. The records of a table that has a row log cover all its row changes. May be NULL.
     */
    void (*on_row_record)(void *context, sql_text database, sql_text table, sql_text record);
    /* Returns whether the index has declared `column` to be a key of `table` in `database`. May be NULL. */
    bool (*is_key_declared)(void *context, sql_text database, sql_text table, sql_text column);
    void *context;
} sql_effects_request;

typedef struct {
    unsigned flags;
    /* set with SQL_EFFECT_IDLE_TIMEOUT; 0 unless the value is an integer literal */
    uint32_t idle_timeout_s;
    char database[SQL_NAME_MAX]; /* NUL-terminated; set with SQL_EFFECT_USE */
} sql_effects;

#endif
