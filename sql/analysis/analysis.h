/*
 * The state of one analysis pass over a text, and the helpers that all statement kinds share: tables,
 * constants and reporting.
 */
#ifndef SQL_ANALYSIS_ANALYSIS_H
#define SQL_ANALYSIS_ANALYSIS_H

#include "sql/lex/cursor.h"
#include "sql/analysis/changes.h"
#include "sql/tables/tables.h"

/* The server may truncate a longer key when it stores or indexes it. */
#define SQL_KEY_MAX 191

typedef struct {
    const sql_effects_request *request;
    sql_effects *effects;
    sql_cursor cursor;
    sql_text database; /* the default database at this point of the text */
    bool is_compound;  /* semicolons may no longer separate statements that run one after another */
} sql_analysis;

typedef struct {
    sql_token database;                       /* of type END if the name is unqualified */
    sql_token name;                           /* of type END for a derived table */
    const sql_table_description *description; /* NULL for a derived table */
    sql_table_role role;
} sql_table;

typedef enum {
    SQL_COLUMN_OTHER,
    SQL_COLUMN_OBJECT,   /* the description's key column */
    SQL_COLUMN_KEY,      /* its class column, such as meta_key */
    SQL_COLUMN_META_ID,  /* its serial column */
    SQL_COLUMN_AMBIGUOUS /* may be an alias for any of the above */
} sql_column;

/*
 * Reads a possibly qualified table name at the cursor of `analysis` into `table`. Returns false if there is
 * none.
 */
bool sql_analysis_read_table(sql_analysis *analysis, sql_table *table);
/* Returns the kind of the column `name` in `table`. */
sql_column sql_analysis_classify_column(const sql_table *table, const sql_token *name);

/* A table's unquoted names. Self-referential, so it must not be moved or copied. */
typedef struct {
    sql_text database; /* absent if the statement relies on a default that is not known */
    sql_text table;
    char database_buffer[SQL_NAME_MAX];
    char table_buffer[SQL_NAME_MAX];
} sql_table_names;

/*
 * Sets `names` for `table`, with the default database of `analysis`. Returns false if a name is longer than
 * any server accepts.
 */
bool sql_analysis_decode_names(const sql_analysis *analysis, const sql_table *table, sql_table_names *names);

/* Returns the value that `analysis` binds to `token`, of type SQL_PARAMETER_UNKNOWN if there is none. */
const sql_parameter *sql_analysis_get_parameter(const sql_analysis *analysis, const sql_token *token);

/*
 * Returns the positive integer that `token` denotes both when stored and when compared, or 0. `analysis`
 * supplies the bound parameters.
 */
uint64_t sql_analysis_get_id(const sql_analysis *analysis, const sql_token *token);

/*
 * Returns the key that `token` denotes, possibly decoded into `buffer`. Returns an absent text unless it is a
 * known, non-empty, printable ASCII string of at most SQL_KEY_MAX bytes. `analysis` supplies the dialect and
 * the bound parameters.
 */
sql_text sql_analysis_get_key(const sql_analysis *analysis, const sql_token *token, char buffer[SQL_KEY_MAX]);

/*
 * Returns sql_analysis_get_key() for `analysis`, `token` and `buffer` if a column of `length_max` characters
 * stores that value untruncated, and otherwise an absent text.
 */
sql_text sql_analysis_get_text(const sql_analysis *analysis, const sql_token *token, size_t length_max,
                               char buffer[SQL_KEY_MAX]);

/*
 * Fills in the names of `table` in `change` and passes it to the `on_object_change` callback of `analysis`. A
 * table without a role is not reported.
 */
void sql_analysis_report_object_change(sql_analysis *analysis, const sql_table *table,
                                       sql_object_change change);

/* A constant that a text key starts with; see sql/analysis/key_prefix.h. A zeroed struct is none. */
typedef struct {
    sql_token value;
    bool is_pattern; /* of LIKE */
} sql_key_prefix;

/* The values of the key column and the class column, which may be tokens of type END. */
typedef struct {
    sql_token key;
    sql_token class_before;
    sql_token class_after;
} sql_row_values;

/*
 * Fills in the names of `table` and the known `values` (may be NULL) in `change`, and passes it to the
 * `on_row_change` callback of `analysis`.
 */
void sql_analysis_report_row_change(sql_analysis *analysis, const sql_table *table, sql_row_change change,
                                    const sql_row_values *values);

/* Reports to all callbacks of `analysis` that any row of `table` may change in any way. */
void sql_analysis_report_table_change(sql_analysis *analysis, const sql_table *table);

/* Returns whether `table` is named like one of WordPress's own meta tables. */
static inline bool sql_analysis_is_core_meta(const sql_table *table)
{
    return table->role == SQL_TABLE_META && sql_table_is_core_meta(sql_token_strip_quotes(&table->name));
}

#endif
