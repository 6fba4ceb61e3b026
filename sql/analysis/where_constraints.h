/*
 * The constraints that a WHERE clause puts on the rows of one table: each matching row satisfies one of a few
 * cases.
 */
#ifndef SQL_ANALYSIS_WHERE_CONSTRAINTS_H
#define SQL_ANALYSIS_WHERE_CONSTRAINTS_H

#include "sql/analysis/recorder.h"
#include "sql/analysis/references.h"

/* Past these limits a condition yields weaker constraints, never incorrect ones. */
#define SQL_CONSTRAINT_CASES_MAX 128
#define SQL_CONSTRAINT_IDS_MAX 2048
#define SQL_CONSTRAINT_KEYS_MAX 64
#define SQL_CONSTRAINT_NAMES_MAX 256
#define SQL_CONSTRAINT_DEPTH_MAX 32
#define SQL_CONSTRAINT_COLUMNS_MAX 4

/* A span of `ids`, `keys` or `names`, one of which the column equals. An empty span is no constraint. */
typedef struct {
    uint16_t first, count;
} sql_constraint_span;

typedef struct {
    sql_constraint_span objects, meta_ids, keys;
    sql_key_prefix name_prefix;
    /* Set only by sql_where_constraints_read_ids(). The used elements come first, and have distinct columns.
     */
    struct {
        uint32_t name_hash; /* sql_hash_column_name() */
        sql_constraint_span ids;
    } columns[SQL_CONSTRAINT_COLUMNS_MAX];
} sql_constraint_case;

typedef struct {
    sql_constraint_case cases[SQL_CONSTRAINT_CASES_MAX];
    uint64_t ids[SQL_CONSTRAINT_IDS_MAX];
    sql_token keys[SQL_CONSTRAINT_KEYS_MAX];   /* each is accepted by sql_analysis_get_key() */
    sql_token names[SQL_CONSTRAINT_NAMES_MAX]; /* as `keys`; replaces the objects' ids if the key is a text */
    size_t case_count, id_count, key_count, name_count;
} sql_where_constraints;

/*
 * Advances `cursor`, which reads a condition alone, to the next top-level AND or to the end. Returns false if
 * the condition may not be a conjunction, as at an OR. Several conjuncts may be skipped as one.
 */
bool sql_where_skip_conjunct(sql_cursor *cursor);

/*
 * Reads the WHERE or ON clause at the cursor of `analysis`, if there is one, and sets `constraints` to its
 * constraints on `references->tables[target]`. The result has at least one case.
 */
void sql_where_constraints_read(sql_analysis *analysis, const sql_references *references, size_t target,
                                sql_where_constraints *constraints);

/*
 * Reads the clause at the cursor of `analysis` as sql_where_constraints_read() does, but sets only the
 * `columns` of each case of `constraints`: any columns of `references->tables[target]` that equal ids which
 * `recorder` may publish.
 */
void sql_where_constraints_read_ids(sql_analysis *analysis, const sql_references *references, size_t target,
                                    const sql_recorder *recorder, sql_where_constraints *constraints);

#endif
