#include "sql/writes/insert_records.h"

#include "sql/writes/assignments.h"

bool sql_insert_preserves_insert_id(sql_cursor cursor)
{
    static const char *const harmless_words[] = {
        "VALUES",         "VALUE", "ROW",    "NOW",      "UTC_TIMESTAMP", "CURRENT_TIMESTAMP",
        "UNIX_TIMESTAMP", "IF",    "IFNULL", "COALESCE", "LEAST",         "GREATEST",
        "CONCAT",         NULL};
    for (bool is_qualified = false; !sql_cursor_is_at_end(&cursor);) {
        bool may_be_function = sql_token_is_name(&cursor.token) &&
                               (is_qualified || !sql_token_is_any_keyword(&cursor.token, harmless_words));
        is_qualified = sql_cursor_is_at_symbol(&cursor, '.');
        sql_cursor_advance(&cursor);
        if (may_be_function && sql_cursor_is_at_symbol(&cursor, '(')) {
            return false;
        }
    }
    return !sql_cursor_has_failed(&cursor);
}

static void begin_record(const sql_insert_statement *statement, unsigned flags)
{
    sql_row_record_init(&statement->recorder->record, statement->operation,
                        flags | (statement->reports_row_id ? SQL_RECORD_REPORTS_ROW_ID : 0));
}

static void add_inserted_value(sql_recorder *recorder, const sql_token *name, const sql_token *value)
{
    uint64_t id = sql_recorder_get_id(recorder, name, value);
    if (!sql_token_is_keyword(value, "NULL") && !sql_token_is_keyword(value, "DEFAULT")) {
        sql_recorder_add_fact(recorder, id != 0 ? SQL_FACT_EQUALS : SQL_FACT_INSERTS_UNKNOWN, name, id);
    }
}

static void finish_record(const sql_insert_statement *statement)
{
    if (statement->operation == SQL_ROWS_UPSERTED) {
        sql_references references;
        sql_references_init_single(&references, statement->table);
        sql_assignments_record(statement->update_clause, &references, 0, statement->recorder);
    }
    sql_recorder_report(statement->recorder);
}

void sql_insert_record_row(const sql_insert_statement *statement, const sql_token *names,
                           const sql_token *values, size_t count)
{
    begin_record(statement, SQL_RECORD_LISTS_VALUES);
    for (size_t i = 0; i < count; i++) {
        add_inserted_value(statement->recorder, &names[i], &values[i]);
    }
    finish_record(statement);
}

void sql_insert_record_assigned_row(const sql_insert_statement *statement, sql_cursor cursor)
{
    sql_assignment_syntax assignment;
    begin_record(statement, SQL_RECORD_LISTS_VALUES);
    while (sql_assignments_read_one(&cursor, &assignment)) {
        add_inserted_value(statement->recorder, &assignment.column.parts[0], &assignment.value);
        if (!sql_cursor_accept_symbol(&cursor, ',')) {
            break;
        }
    }
    finish_record(statement);
}

void sql_insert_record_unknown_rows(const sql_insert_statement *statement)
{
    begin_record(statement, 0);
    finish_record(statement);
}
