/*
 * Rewrites a query for posts to use shadow tables.
 *
 * Where each post yields one result row, a join to postmeta only tests whether the post has a matching row.
 * So the join is removed, and each of its clauses becomes a test of whether the post is in a set: the
 * matching posts of the shadow tables that are not in the change log, and the logged posts and auto-drafts
 * whose rows in postmeta match. All of it is one statement, and so sees one state of the database. The server
 * evaluates the clause's original text on columns of the same type and collation, so none of its comparison
 * rules is reimplemented. A join that does not have this form is left unchanged.
 */
#ifndef SQL_REWRITE_SHADOW_H
#define SQL_REWRITE_SHADOW_H

#include "sql/select/statement.h"

#define SQL_SHADOW_TYPES_MAX 16

/* Under the JSON driver, longer values are in the lookup table. */
#define SQL_SHADOW_JSON_VALUE_MAX 191

typedef struct {
    const char *posts;
    const char *postmeta;
    const char *log;
    bool requires_plain_keys; /* the JSON driver is involved */
} sql_shadow_names;

/* The shadow tables of one post type. The names need no escaping within backquotes. */
typedef struct {
    const char *documents; /* the lookup table's name adds "_lookup" */
    bool is_json;
    const char *collation;    /* of meta_value */
    const char *indexed_keys; /* comma-separated; the nth key has the column key_n */
} sql_shadow_tables;

typedef struct sql_shadow_condition {
    const sql_node *node;
    bool is_key_test;
    struct sql_shadow_condition *next;
} sql_shadow_condition;

/* Conditions that a single row must satisfy together. */
typedef struct sql_shadow_clause {
    const sql_node *key; /* the literal that meta_key equals */
    sql_shadow_condition *conditions;
    bool requires_absence; /* the clause holds if there is no such row */
    bool is_required;      /* no post matches the query without this clause */
    struct sql_shadow_clause *next;
} sql_shadow_clause;

typedef struct sql_shadow_join {
    const sql_source *source;
    const sql_node *key; /* in its ON, or NULL */
    sql_shadow_clause *clauses;
    bool is_sort_source; /* ORDER BY reads the first row of the join's only clause */
    struct sql_shadow_join *next;
} sql_shadow_join;

/*
 * Returns whether a post matches only if it has a row that satisfies the clause of `join`. Such a join has no
 * other clause.
 */
static inline bool sql_shadow_requires_row(const sql_shadow_join *join)
{
    return join->clauses->is_required && !join->clauses->requires_absence;
}

typedef struct {
    sql_text text;
    sql_tokens *tokens;
    const sql_select *select;
    sql_shadow_join *joins; /* those to replace */
    bool has_other_joins;
    bool searches_content;                       /* WHERE reads the posts' content */
    const sql_node *types[SQL_SHADOW_TYPES_MAX]; /* literals; every matching post has one of these types */
    size_t type_count;
} sql_shadow_plan;

/*
 * Returns the rewrite plan for `statement` on the tables in `names`, allocated from the statement's arena.
 * Returns NULL, and sets `decline_reason`, if the statement is not to be rewritten.
 */
const sql_shadow_plan *sql_shadow_make_plan(sql_statement *statement, const sql_shadow_names *names,
                                            const char **decline_reason);

/*
 * Returns the statement rewritten according to `plan`, for the tables in `names`. `tables` has an item for
 * each of the plan's types. The caller frees the result, which is NULL if allocation fails.
 */
char *sql_shadow_write_statement(const sql_shadow_plan *plan, const sql_shadow_names *names,
                                 const sql_shadow_tables *tables);

/*
 * Returns whether `key` is non-empty and consists of lower-case letters, digits, _ and -. Two such keys are
 * equal in SQL only if their bytes are equal.
 */
bool sql_shadow_key_is_plain(sql_text key);

/* Returns whether `text`, a range of `tokens`, may refer to a column of `alias`. */
bool sql_shadow_references_alias(sql_tokens *tokens, sql_text text, sql_text alias);

/* Returns whether `node` is the column `name`, qualified with `alias`. */
bool sql_shadow_is_column(const sql_node *node, sql_text alias, const char *name);

#endif
