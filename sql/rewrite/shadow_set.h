/* Generates the SQL for the set of posts that satisfy one clause. */
#ifndef SQL_REWRITE_SHADOW_SET_H
#define SQL_REWRITE_SHADOW_SET_H

#include "sql/rewrite/shadow.h"

#include <stdio.h>

/* Expands to the arguments for "%.*s". */
#define SQL_SHADOW_TEXT(text) (int)(text).length, (text).bytes

typedef struct {
    FILE *out;
    const sql_shadow_plan *plan;
    const sql_shadow_names *names;
    const sql_shadow_tables *tables;
} sql_shadow_writer;

/*
 * Writes to `writer` a derived table, without its alias, of the posts that satisfy `clause` of `join`. Its
 * column is shadow_post. If `join` is a sort source, the table has each post once, and a column shadow_sort_n
 * for the nth item of ORDER BY, counted from 0, if that item reads the join.
 */
void sql_shadow_write_set(const sql_shadow_writer *writer, const sql_shadow_join *join,
                          const sql_shadow_clause *clause);

#endif
