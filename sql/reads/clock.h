/*
 * SELECTs that read the clock only in top-level conjuncts of their WHERE clause. While the other conjuncts
 * match no row, the result of such a statement depends only on its text, its session and the definitions of
 * its tables.
 */
#ifndef SQL_READS_CLOCK_H
#define SQL_READS_CLOCK_H

#include "sql/select/statement.h"

/* The texts are in the statement's arena. The table query and the join query return a row whenever the
 * statement could match one. */
typedef struct {
    sql_text
        masked_sql; /* the statement with a constant for each clock call; sql_read_set_parse() accepts it */
    sql_text table_query; /* reads one table, with the conjuncts that name no other */
    sql_text join_query;  /* reads all tables, with every conjunct that does not read the clock */
    sql_text empty_query; /* the statement with a WHERE clause that is always false */
} sql_clock_plan;

/* Sets `plan` for `statement`. Returns false if it is not such a SELECT, or if allocation fails. */
bool sql_clock_build_plan(sql_statement *statement, sql_clock_plan *plan);

#endif
