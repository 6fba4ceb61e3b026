/* The tables that an UPDATE or DELETE lists, and which of them a name refers to. */
#ifndef SQL_ANALYSIS_REFERENCES_H
#define SQL_ANALYSIS_REFERENCES_H

#include "sql/analysis/analysis.h"

/* The servers join 61 tables at most. */
#define SQL_REFERENCES_MAX 64

/* Bit i stands for `tables[i]`. */
typedef uint64_t sql_reference_set;

typedef struct {
    sql_table tables[SQL_REFERENCES_MAX];
    sql_text aliases[SQL_REFERENCES_MAX]; /* the alias, else the name */
    size_t count;
    sql_reference_set incomparable_aliases; /* the tables whose aliases only the server can compare */
    bool merges_columns;                    /* USING or NATURAL */
} sql_references;

/*
 * Reads the table list at the cursor of `analysis` into `references`, up to SET, WHERE or the end. Returns
 * false if the list cannot be parsed.
 */
bool sql_references_read(sql_analysis *analysis, sql_references *references);

/* Initialises `references` with `table` as its only item. */
void sql_references_init_single(sql_references *references, const sql_table *table);

/* Returns the set of all tables in `references`. */
sql_reference_set sql_references_get_all(const sql_references *references);

/*
 * Returns every table in `references` that `alias`, a qualifier or a target of DELETE, may refer to. The set
 * is never empty.
 */
sql_reference_set sql_references_resolve_alias(const sql_references *references, const sql_token *alias);

/* Returns every table in `references` that `column` may belong to. The set is never empty. */
sql_reference_set sql_references_resolve_column(const sql_references *references, const sql_path *column);

/*
 * Returns whether `column` belongs to `references->tables[index]`, provided that this table has a column of
 * that name. The server rejects an unqualified name that two tables have.
 */
bool sql_references_would_own_column(const sql_references *references, size_t index, const sql_path *column);

/* Returns the set that contains only the table at `index`. */
static inline sql_reference_set sql_references_get_bit(size_t index)
{
    return (sql_reference_set)1 << index;
}

#endif
