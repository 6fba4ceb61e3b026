/* Builds and reports the row records (sql/tables/row_record.h) of a statement for one table. */
#ifndef SQL_ANALYSIS_RECORDER_H
#define SQL_ANALYSIS_RECORDER_H

#include "sql/analysis/analysis.h"

/* Self-referential, so it must not be moved or copied. */
typedef struct {
    const sql_analysis *analysis;
    const sql_table_description *description;
    sql_table_names names;
    sql_row_record record;
} sql_recorder;

/*
 * Initializes `recorder` for `table` in `analysis`. Returns false if no record is needed: the table has no
 * row log, the request has no callback, or a name is invalid, which the row change reports.
 */
bool sql_recorder_open(sql_recorder *recorder, const sql_analysis *analysis, const sql_table *table);

/*
 * Returns the positive integer that the token `value` denotes, if `recorder` may publish it for the column
 * `name`; otherwise 0. Every system user can read the row log, so only ids may be published.
 */
uint64_t sql_recorder_get_id(const sql_recorder *recorder, const sql_token *name, const sql_token *value);

/*
 * Adds a fact of `kind` about the column `name`, with `value`, to the record of `recorder`. If `name` may be
 * an alias for another column, the record's operation becomes SQL_ROWS_UNKNOWN instead.
 */
void sql_recorder_add_fact(sql_recorder *recorder, sql_fact_kind kind, const sql_token *name, uint64_t value);

/* Passes the record of `recorder` to the `on_row_record` callback. */
void sql_recorder_report(const sql_recorder *recorder);

/* Reports to the `on_row_record` callback of `analysis` that any row of `table` may change. */
void sql_recorder_report_table_change(const sql_analysis *analysis, const sql_table *table);

#endif
