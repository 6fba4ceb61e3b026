/* The row records (sql/tables/row_record.h) of an INSERT or a REPLACE, one for each row in its text. */
#ifndef SQL_WRITES_INSERT_RECORDS_H
#define SQL_WRITES_INSERT_RECORDS_H

#include "sql/analysis/recorder.h"

/* What the rows of one statement have in common. */
typedef struct {
    sql_recorder *recorder;
    const sql_table *table;
    sql_row_operation operation;
    sql_cursor update_clause; /* for SQL_ROWS_UPSERTED: at the first assignment */
    bool reports_row_id;      /* see SQL_RECORD_REPORTS_ROW_ID */
} sql_insert_statement;

/*
 * Returns whether the statement at `cursor` calls only functions that are known not to set the insert id of
 * its response, as LAST_INSERT_ID(7) or a stored function can.
 */
bool sql_insert_preserves_insert_id(sql_cursor cursor);

/*
 * Reports a row of `statement` in which the `count` columns `names` have the `values`, each a single token or
 * of type END.
 */
void sql_insert_record_row(const sql_insert_statement *statement, const sql_token *names,
                           const sql_token *values, size_t count);

/* Reports the row of `statement` whose list of assignments is at `cursor`. */
void sql_insert_record_assigned_row(const sql_insert_statement *statement, sql_cursor cursor);

/* Reports that `statement` inserts rows whose values are not known. */
void sql_insert_record_unknown_rows(const sql_insert_statement *statement);

#endif
