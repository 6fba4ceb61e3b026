#include "sql/writes/assignments.h"

static void assign_value(sql_assignment *assignment, sql_token value)
{
    assignment->value = assignment->is_assigned ? (sql_token){0} : value;
    assignment->is_assigned = true;
    assignment->is_inserted_value = false;
}

void sql_assignments_set(sql_assignments *assignments, sql_column column, sql_token value)
{
    switch (column) {
    case SQL_COLUMN_OBJECT:
        assign_value(&assignments->object, value);
        break;
    case SQL_COLUMN_KEY:
        assign_value(&assignments->key, value);
        break;
    case SQL_COLUMN_META_ID:
        assign_value(&assignments->meta_id, value);
        break;
    case SQL_COLUMN_AMBIGUOUS:
        assignments->object = assignments->key = assignments->meta_id = (sql_assignment){.is_assigned = true};
        assignments->has_ambiguous_column = true;
        break;
    case SQL_COLUMN_OTHER:
        break;
    }
}

static bool is_at_value_end(const sql_cursor *cursor)
{
    return sql_cursor_is_at_symbol(cursor, ',') || sql_cursor_is_at_symbol(cursor, ')') ||
           sql_cursor_is_at_end(cursor) || sql_cursor_is_at_keyword(cursor, "WHERE") ||
           sql_cursor_is_at_keyword(cursor, "ORDER") || sql_cursor_is_at_keyword(cursor, "LIMIT") ||
           sql_cursor_is_at_keyword(cursor, "ON") || sql_cursor_is_at_keyword(cursor, "FROM");
}

sql_token sql_assignments_read_value(sql_cursor *cursor)
{
    sql_token first = cursor->token;
    bool is_single_token = false;

    if (!is_at_value_end(cursor)) {
        sql_cursor_skip_item(cursor);
        is_single_token = is_at_value_end(cursor) || sql_cursor_is_at_keyword(cursor, "AS") ||
                          sql_cursor_is_at_keyword(cursor, "RETURNING");
    }
    while (!is_at_value_end(cursor)) {
        sql_cursor_skip_item(cursor);
    }
    return is_single_token && !sql_cursor_has_failed(cursor) ? first : (sql_token){0};
}

/* Returns whether the value at `cursor` is VALUES(column), or MariaDB's VALUE(column). */
static bool is_inserted_value(sql_cursor cursor, sql_text column)
{
    if (!(sql_cursor_accept_keyword(&cursor, "VALUES") || sql_cursor_accept_keyword(&cursor, "VALUE")) ||
        !sql_cursor_accept_symbol(&cursor, '(')) {
        return false;
    }
    sql_text argument = sql_token_strip_quotes(&cursor.token);
    return sql_cursor_advance_if(
               &cursor, (cursor.token.type == SQL_TOKEN_WORD || cursor.token.type == SQL_TOKEN_NAME) &&
                            argument.length == column.length &&
                            sql_ascii_equals_bytes(argument.bytes, column.bytes, argument.length)) &&
           sql_cursor_accept_symbol(&cursor, ')') && is_at_value_end(&cursor);
}

static void record_assignment(sql_assignments *assignments, sql_column column, sql_text name, sql_token value,
                              bool uses_inserted_value)
{
    sql_assignment *assignment = column == SQL_COLUMN_OBJECT ? &assignments->object
                                 : column == SQL_COLUMN_KEY  ? &assignments->key
                                                             : NULL;
    bool is_first = assignment != NULL && !assignment->is_assigned;
    sql_assignments_set(assignments, column, value);
    if (is_first) {
        assignment->is_inserted_value = uses_inserted_value;
    }
    assignments->has_ambiguous_column |=
        memchr(name.bytes, '`', name.length) != NULL || memchr(name.bytes, '"', name.length) != NULL;
    if (assignments->column_count++ < SQL_ASSIGNED_COLUMNS_MAX) {
        assignments->columns[assignments->column_count - 1] = name;
    }
}

bool sql_assignments_read_one(sql_cursor *cursor, sql_assignment_syntax *assignment)
{
    if (!sql_cursor_read_path(cursor, &assignment->column) || !sql_cursor_accept_assignment(cursor)) {
        return false;
    }
    assignment->is_inserted_value =
        cursor->token.type == SQL_TOKEN_WORD &&
        is_inserted_value(*cursor, sql_token_strip_quotes(&assignment->column.parts[0]));
    assignment->value = sql_assignments_read_value(cursor);
    return true;
}

void sql_assignments_record(sql_cursor cursor, const sql_references *references, size_t target,
                            sql_recorder *recorder)
{
    sql_assignment_syntax assignment;
    while (sql_assignments_read_one(&cursor, &assignment)) {
        const sql_token *name = &assignment.column.parts[0];
        uint64_t id = sql_references_would_own_column(references, target, &assignment.column)
                          ? sql_recorder_get_id(recorder, name, &assignment.value)
                          : 0;
        sql_fact_kind kind =
            assignment.is_inserted_value ? SQL_FACT_SET_TO_INSERTED : SQL_FACT_SET_TO_UNKNOWN;
        if (sql_references_resolve_column(references, &assignment.column) & sql_references_get_bit(target)) {
            sql_recorder_add_fact(recorder, id != 0 ? SQL_FACT_SET_TO_VALUE : kind, name, id);
        }
        if (!sql_cursor_accept_symbol(&cursor, ',')) {
            break;
        }
    }
}

sql_reference_set sql_assignments_read(sql_cursor *cursor, const sql_references *references, size_t target,
                                       sql_assignments *assignments)
{
    sql_reference_set assigned_tables = 0;

    *assignments = (sql_assignments){0};
    do {
        sql_assignment_syntax assignment;
        if (!sql_assignments_read_one(cursor, &assignment)) {
            return 0;
        }
        const sql_token *name = &assignment.column.parts[0];
        sql_reference_set candidate_tables = sql_references_resolve_column(references, &assignment.column);
        if (candidate_tables & sql_references_get_bit(target)) {
            record_assignment(assignments, sql_analysis_classify_column(&references->tables[target], name),
                              sql_token_strip_quotes(name),
                              candidate_tables == sql_references_get_bit(target) ? assignment.value
                                                                                 : (sql_token){0},
                              assignment.is_inserted_value);
        }
        assigned_tables |= candidate_tables;
    } while (sql_cursor_accept_symbol(cursor, ','));
    return sql_cursor_has_failed(cursor) || sql_cursor_is_at_keyword(cursor, "FROM") ? 0 : assigned_tables;
}
