/* UPDATE and DELETE. */
#include "sql/writes/statements.h"

#include "sql/writes/assignments.h"
#include "sql/analysis/key_prefix.h"
#include "sql/analysis/where_constraints.h"

/* Each target costs a pass over the statement. Targets past this many are reported as table-wide changes. */
#define ANALYSED_TARGETS_MAX 4
/* A case with more pairs of id and key than this is reported by its ids alone. */
#define PAIRS_MAX 256

typedef struct {
    sql_analysis *analysis;
    const sql_table *table;
    bool is_update;
    sql_assignments assignments;
} write_target;

/*
 * Reports the row change of `target` for `object_change`. `values` has the key, unless `object_change` has it
 * as an id, and the rows' class before the statement. `name_prefix` is as in sql_row_change.
 */
static void report_row_change(const write_target *target, const sql_object_change *object_change,
                              sql_row_values values, sql_text name_prefix)
{
    const sql_assignments *assignments = &target->assignments;
    sql_row_change row_change = {.updates_rows = target->is_update,
                                 .deletes_rows = !target->is_update,
                                 .assigns_class = assignments->key.is_assigned,
                                 .id = object_change->object,
                                 .name_prefix = name_prefix,
                                 .meta_id = object_change->meta_id};

    sql_assignments_fill_columns(assignments, &row_change);
    values.class_after = assignments->key.is_assigned ? assignments->key.value : values.class_before;
    sql_analysis_report_row_change(target->analysis, target->table, row_change, &values);
    /* To a reader of the new key, the row is new. */
    if (assignments->object.is_assigned) {
        values.key = assignments->object.value;
        sql_analysis_report_row_change(target->analysis, target->table,
                                       (sql_row_change){.inserts_rows = true}, &values);
    }
}

/* Reports the rows before the statement, and again after it if their object or key is assigned. */
static void report_object_changes(const write_target *target, sql_object_change object_change)
{
    const sql_assignments *assignments = &target->assignments;
    bool assigns_key = assignments->key.is_assigned && target->table->role == SQL_TABLE_META;
    char buffer[SQL_KEY_MAX];

    object_change.may_change_key = assigns_key && object_change.meta_id != 0;
    sql_analysis_report_object_change(target->analysis, target->table, object_change);
    if (!assignments->object.is_assigned && !assigns_key) {
        return;
    }
    if (assignments->object.is_assigned) {
        object_change.object = sql_analysis_get_id(target->analysis, &assignments->object.value);
    }
    if (assigns_key) {
        object_change.key = sql_analysis_get_key(target->analysis, &assignments->key.value, buffer);
    }
    /* A row that only changes its key is in an object that the first object change covers. */
    object_change.may_create_rows = assignments->object.is_assigned;
    sql_analysis_report_object_change(target->analysis, target->table, object_change);
}

static void report_case(const write_target *target, const sql_where_constraints *constraints,
                        sql_constraint_case constraint_case)
{
    /* A meta_id identifies its object only if neither column is assigned. */
    bool is_by_meta_id = constraint_case.objects.count == 0 && !target->assignments.object.is_assigned &&
                         !target->assignments.meta_id.is_assigned;
    sql_constraint_span ids = is_by_meta_id ? constraint_case.meta_ids : constraint_case.objects;
    char prefix_buffer[SQL_KEY_MAX];
    sql_text name_prefix =
        sql_key_prefix_decode(target->analysis, &constraint_case.name_prefix, prefix_buffer);

    if (constraint_case.keys.count > 1 && ids.count * constraint_case.keys.count > PAIRS_MAX) {
        constraint_case.keys.count = 0;
    }
    for (size_t k = 0; k == 0 || k < constraint_case.keys.count; k++) {
        char buffer[SQL_KEY_MAX];
        sql_object_change object_change = {0};
        sql_row_values values = {0};
        if (constraint_case.keys.count > 0) {
            values.class_before = constraints->keys[constraint_case.keys.first + k];
            object_change.key = sql_analysis_get_key(target->analysis, &values.class_before, buffer);
        }
        for (size_t i = 0; i == 0 || i < ids.count; i++) {
            if (ids.count > 0 && !is_by_meta_id && target->table->description->key_length > 0) {
                values.key = constraints->names[ids.first + i];
            } else if (ids.count > 0) {
                *(is_by_meta_id ? &object_change.meta_id : &object_change.object) =
                    constraints->ids[ids.first + i];
            }
            report_object_changes(target, object_change);
            report_row_change(target, &object_change, values, name_prefix);
        }
    }
}

/*
 * Reports a row record for each case of the WHERE clause at the cursor of `analysis`, for
 * `references->tables[target]`. `assignments` is at the list of an UPDATE, or NULL for a DELETE.
 * `constraints` is a buffer.
 */
static void report_row_records(sql_analysis *analysis, const sql_references *references, size_t target,
                               const sql_cursor *assignments, sql_where_constraints *constraints)
{
    sql_recorder recorder;
    if (!sql_recorder_open(&recorder, analysis, &references->tables[target])) {
        return;
    }
    sql_row_record_init(&recorder.record, assignments != NULL ? SQL_ROWS_UPDATED : SQL_ROWS_DELETED, 0);
    if (assignments != NULL) {
        sql_assignments_record(*assignments, references, target, &recorder);
    }
    size_t common_length = recorder.record.length;
    sql_where_constraints_read_ids(analysis, references, target, &recorder, constraints);
    for (size_t c = 0; c < constraints->case_count; c++) {
        const sql_constraint_case *constraint_case = &constraints->cases[c];
        sql_row_record_truncate(&recorder.record, common_length);
        for (size_t column = 0; column < SQL_CONSTRAINT_COLUMNS_MAX; column++) {
            sql_constraint_span ids = constraint_case->columns[column].ids;
            for (size_t i = 0; i < ids.count; i++) {
                sql_row_record_add_fact(&recorder.record,
                                        (sql_row_fact){SQL_FACT_EQUALS,
                                                       constraint_case->columns[column].name_hash,
                                                       constraints->ids[ids.first + i]});
            }
        }
        sql_recorder_report(&recorder);
    }
}

/*
 * Reports the changes to the `targets` among `references`. The cursor is at an UPDATE's assignments, or where
 * a DELETE's WHERE would be.
 */
static void report_targets(sql_analysis *analysis, const sql_references *references,
                           sql_reference_set targets, bool is_update)
{
    const sql_cursor start = analysis->cursor;
    size_t pass_counts[2] = {0}; /* for tables without a role, and with one */
    sql_where_constraints constraints;

    for (size_t i = 0; i < references->count; i++) {
        write_target target = {.analysis = analysis, .table = &references->tables[i], .is_update = is_update};
        if (!(targets & sql_references_get_bit(i)) || target.table->description == NULL) {
            continue;
        }
        analysis->cursor = start;
        if (++pass_counts[target.table->role != SQL_TABLE_OTHER] > ANALYSED_TARGETS_MAX ||
            (is_update && !sql_assignments_read(&analysis->cursor, references, i, &target.assignments))) {
            sql_analysis_report_table_change(analysis, target.table);
            continue;
        }
        const sql_cursor where_clause = analysis->cursor;
        report_row_records(analysis, references, i, is_update ? &start : NULL, &constraints);
        analysis->cursor = where_clause;
        sql_where_constraints_read(analysis, references, i, &constraints);
        for (size_t c = 0; c < constraints.case_count; c++) {
            report_case(&target, &constraints, constraints.cases[c]);
        }
    }
}

bool sql_analyse_update(sql_analysis *analysis)
{
    sql_references references;

    sql_cursor_accept_keyword(&analysis->cursor, "LOW_PRIORITY");
    sql_cursor_accept_keyword(&analysis->cursor, "IGNORE");
    if (!sql_references_read(analysis, &references) || !sql_cursor_accept_keyword(&analysis->cursor, "SET")) {
        return false;
    }

    sql_reference_set targets = 0;
    if (references.count > 1) {
        sql_cursor lookahead = analysis->cursor;
        sql_assignments unused;
        targets = sql_assignments_read(&lookahead, &references, 0, &unused);
    }
    report_targets(analysis, &references, targets ? targets : sql_references_get_all(&references), true);
    return true;
}

/*
 * Consumes the target list of a multi-table DELETE. Returns the targets, resolved in `references` unless that
 * is NULL.
 */
static sql_reference_set read_targets(sql_cursor *cursor, const sql_references *references)
{
    sql_reference_set targets = 0;
    sql_path path;

    while (sql_cursor_read_path(cursor, &path)) {
        targets |= references ? sql_references_resolve_alias(references, &path.parts[0]) : 0;
        if (!sql_cursor_accept_symbol(cursor, ',')) {
            break;
        }
    }
    return targets;
}

static bool analyse_single_table_delete(sql_analysis *analysis, sql_references *references)
{
    sql_cursor *cursor = &analysis->cursor;
    sql_table table;

    if (!sql_analysis_read_table(analysis, &table) || sql_cursor_is_at_symbol(cursor, ',')) {
        return false;
    }
    while (!sql_cursor_is_at_keyword(cursor, "WHERE") && !sql_cursor_is_at_end(cursor)) {
        sql_cursor_skip_item(cursor);
    }
    sql_references_init_single(references, &table);
    report_targets(analysis, references, sql_references_get_all(references), false);
    return true;
}

bool sql_analyse_delete(sql_analysis *analysis)
{
    static const char *const modifiers[] = {"LOW_PRIORITY", "QUICK", "IGNORE", NULL};
    sql_cursor *cursor = &analysis->cursor;
    sql_references references;

    while (sql_cursor_accept_any_keyword(cursor, modifiers)) {
    }
    /* "targets FROM tables", "FROM targets USING tables" or "FROM table" */
    bool starts_with_from = sql_cursor_accept_keyword(cursor, "FROM");
    sql_cursor target_list = *cursor;
    read_targets(cursor, NULL);
    if (!sql_cursor_accept_keyword(cursor, starts_with_from ? "USING" : "FROM")) {
        *cursor = target_list;
        return starts_with_from && analyse_single_table_delete(analysis, &references);
    }
    if (!sql_references_read(analysis, &references)) {
        return false;
    }
    sql_reference_set targets = references.count > 1 ? read_targets(&target_list, &references) : 0;
    report_targets(analysis, &references, targets ? targets : sql_references_get_all(&references), false);
    return true;
}
