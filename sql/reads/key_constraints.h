/*
 * The keys or classes that a SELECT restricts one of its tables to. No other row can contribute to its
 * result.
 */
#ifndef SQL_READS_KEY_CONSTRAINTS_H
#define SQL_READS_KEY_CONSTRAINTS_H

#include "sql/reads/read_set.h"

/* A count of 0 means no constraint. The values are in the statement's arena, and may repeat. */
typedef struct {
    size_t key_count;
    const uint64_t *ids;   /* if the table's key is an integer */
    const sql_text *names; /* if it is a text */
    size_t class_count;
    const sql_text *classes;
} sql_key_constraints;

/*
 * Returns the constraints that `statement`, with the read set `read_set`, puts on `table`. Assumes that the
 * table has the key and class columns of its description; the caller must verify that.
 */
sql_key_constraints sql_key_constraints_find(sql_statement *statement, const sql_read_set *read_set,
                                             const sql_read_set_table *table);

#endif
