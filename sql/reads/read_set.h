/*
 * Determines whether a SELECT's result depends only on its text, its session and its tables, and which tables
 * and columns it reads.
 *
 * The analysis is conservative, not heuristic. Every token is accounted for: a table can be named only in a
 * FROM clause, and those are parsed in full; a word before a parenthesis must be on the list in
 * sql/reads/functions.c. Any unsupported syntax rejects the statement. The text does not show whether a name
 * is a table or a view.
 */
#ifndef SQL_READS_READ_SET_H
#define SQL_READS_READ_SET_H

#include "sql/select/statement.h"
#include "sql/analysis/analysis.h"

#define SQL_READ_SET_TABLES_MAX 32
#define SQL_READ_SET_COLUMNS_MAX 128
#define SQL_READ_SET_DEPTH_MAX 32

/* One reference to a table. */
typedef struct {
    sql_table table;     /* its name has no quotes or escapes within it */
    sql_text alias;      /* the alias, else the name */
    size_t select_index; /* which SELECT of the statement lists it, from 0 */
    sql_text where;      /* of that SELECT, with its keyword; absent if there is none */
    sql_text on;         /* of the join that adds this table, with its keyword; absent if there is none */
} sql_read_set_table;

/* A word that may be a column, or a star. */
typedef struct {
    sql_text qualifier;    /* absent if there is none */
    sql_text name;         /* absent for a star */
    bool is_in_expression; /* it occurs other than as a bare item of the select list */
    bool filters_rows;     /* it occurs outside the select list of the first SELECT */
} sql_read_set_column;

typedef struct {
    size_t table_count;
    size_t derived_count;
    size_t column_count;
    size_t select_count;
    bool may_read_any_column; /* `columns` is not complete */
    bool merges_columns;      /* USING or NATURAL */
    bool has_outer_join;
    bool has_right_join;
    bool calls_function; /* any function, possibly an aggregate */
    bool groups_rows;    /* GROUP BY, HAVING or DISTINCT */
    bool has_limit;
    bool counts_rows;        /* SQL_CALC_FOUND_ROWS */
    sql_text rejected_token; /* the token at which the statement was rejected */
    sql_read_set_table tables[SQL_READ_SET_TABLES_MAX];
    sql_text derived_aliases[SQL_READ_SET_TABLES_MAX]; /* the aliases of derived tables */
    sql_read_set_column columns[SQL_READ_SET_COLUMNS_MAX];
} sql_read_set;

/*
 * Parses `statement` into `read_set`. Returns false if the result may depend on anything other than the text,
 * the session and the tables, or if the statement reads no table.
 */
bool sql_read_set_parse(sql_statement *statement, sql_read_set *read_set);

/*
 * Returns whether each result row of the statement of `read_set` derives from one row of each table,
 * independently of all other rows.
 */
static inline bool sql_read_set_is_select_project_join(const sql_read_set *read_set)
{
    return read_set->select_count == 1 && !read_set->calls_function && !read_set->groups_rows &&
           !read_set->has_outer_join;
}

/* Returns whether `column` may belong to `table`. */
bool sql_read_set_may_contain_column(const sql_read_set_table *table, const sql_read_set_column *column);

#endif
