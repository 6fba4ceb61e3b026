/* The effect of a list of "column = value" on the columns that identify a row: object, key and meta_id. */
#ifndef SQL_WRITES_ASSIGNMENTS_H
#define SQL_WRITES_ASSIGNMENTS_H

#include "sql/analysis/recorder.h"
#include "sql/analysis/references.h"

typedef struct {
    bool is_assigned;
    sql_token value;        /* of type END unless the value is a single token */
    bool is_inserted_value; /* the value is VALUES() of the same column */
} sql_assignment;

#define SQL_ASSIGNED_COLUMNS_MAX 32

typedef struct {
    sql_assignment object, key, meta_id;
    size_t column_count; /* may exceed SQL_ASSIGNED_COLUMNS_MAX */
    sql_text columns[SQL_ASSIGNED_COLUMNS_MAX];
    bool has_ambiguous_column; /* some name may be an alias for another column */
} sql_assignments;

/* Records in `assignments` that `column` is set to `value`. A column that is set twice has no known value. */
void sql_assignments_set(sql_assignments *assignments, sql_column column, sql_token value);

/* Sets the column list of `change` from `assignments`. The list is empty if the columns are not all known. */
static inline void sql_assignments_fill_columns(const sql_assignments *assignments, sql_row_change *change)
{
    bool is_known =
        !assignments->has_ambiguous_column && assignments->column_count <= SQL_ASSIGNED_COLUMNS_MAX;
    change->columns = assignments->columns;
    change->column_count = is_known ? assignments->column_count : 0;
}

/*
 * Consumes one value of a list at `cursor`. Returns it if it is a single token, and otherwise a token of type
 * END.
 */
sql_token sql_assignments_read_value(sql_cursor *cursor);

/* One "column = value". */
typedef struct {
    sql_path column;
    sql_token value;        /* of type END unless the value is a single token */
    bool is_inserted_value; /* the value is VALUES() of the same column */
} sql_assignment_syntax;

/* Consumes one element of a list at `cursor` into `assignment`. Returns false if it cannot be parsed. */
bool sql_assignments_read_one(sql_cursor *cursor, sql_assignment_syntax *assignment);

/*
 * Adds to `recorder` a fact for each assignment to `references->tables[target]` in the list at `cursor`,
 * which sql_assignments_read() has accepted.
 */
void sql_assignments_record(sql_cursor cursor, const sql_references *references, size_t target,
                            sql_recorder *recorder);

/*
 * Reads a list at `cursor`, and records in `assignments` its effect on `references->tables[target]`. Returns
 * the tables that it may assign to, or the empty set if it cannot be parsed.
 */
sql_reference_set sql_assignments_read(sql_cursor *cursor, const sql_references *references, size_t target,
                                       sql_assignments *assignments);

#endif
