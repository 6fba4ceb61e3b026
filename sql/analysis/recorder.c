#include "sql/analysis/recorder.h"

#include "sql/tables/columns.h"

bool sql_recorder_open(sql_recorder *recorder, const sql_analysis *analysis, const sql_table *table)
{
    recorder->analysis = analysis;
    recorder->description = table->description;
    sql_row_record_init(&recorder->record, SQL_ROWS_UNKNOWN, 0);
    return analysis->request->on_row_record != NULL && table->description != NULL &&
           sql_table_has_row_log(table->description) &&
           sql_analysis_decode_names(analysis, table, &recorder->names) &&
           recorder->names.database.bytes != NULL;
}

/* Returns whether the token `value` in `analysis` is an integer rather than a string of digits. */
static bool is_integer_value(const sql_analysis *analysis, const sql_token *value)
{
    return value->type == SQL_TOKEN_INTEGER ||
           sql_analysis_get_parameter(analysis, value)->type == SQL_PARAMETER_INTEGER;
}

uint64_t sql_recorder_get_id(const sql_recorder *recorder, const sql_token *name, const sql_token *value)
{
    const sql_effects_request *request = recorder->analysis->request;
    const sql_table_names *names = &recorder->names;
    sql_text column = sql_token_strip_quotes(name);
    uint64_t id = sql_analysis_get_id(recorder->analysis, value);
    bool is_public =
        id != 0 && (sql_table_is_key_column(recorder->description, names->table, column) ||
                    (sql_is_id_column_name(column) && is_integer_value(recorder->analysis, value)) ||
                    (request->is_key_declared != NULL &&
                     request->is_key_declared(request->context, names->database, names->table, column)));
    return is_public ? id : 0;
}

void sql_recorder_add_fact(sql_recorder *recorder, sql_fact_kind kind, const sql_token *name, uint64_t value)
{
    sql_text column = sql_token_strip_quotes(name);
    if (sql_analysis_classify_column(&(sql_table){0}, name) == SQL_COLUMN_AMBIGUOUS ||
        memchr(column.bytes, '`', column.length) != NULL ||
        memchr(column.bytes, '"', column.length) != NULL) {
        sql_row_record_init(&recorder->record, SQL_ROWS_UNKNOWN, 0);
        return;
    }
    sql_row_record_add_fact(&recorder->record, (sql_row_fact){kind, sql_hash_column_name(column), value});
}

void sql_recorder_report(const sql_recorder *recorder)
{
    const sql_effects_request *request = recorder->analysis->request;
    request->on_row_record(request->context, recorder->names.database, recorder->names.table,
                           sql_row_record_get_bytes(&recorder->record));
}

void sql_recorder_report_table_change(const sql_analysis *analysis, const sql_table *table)
{
    sql_recorder recorder;
    if (sql_recorder_open(&recorder, analysis, table)) {
        sql_recorder_report(&recorder);
    }
}
