/* INSERT, REPLACE and LOAD. */
#include "sql/writes/statements.h"

#include "sql/writes/assignments.h"
#include "sql/writes/insert_records.h"

/* A statement with more rows than this is reported as a table-wide change. */
#define ROWS_MAX 4096
#define COLUMNS_MAX 64

typedef struct {
    sql_analysis *analysis;
    sql_table table;
    sql_column columns[COLUMNS_MAX];
    sql_token column_names[COLUMNS_MAX];
    sql_token row_values[COLUMNS_MAX]; /* of the row that was read last */
    size_t column_count;
    bool is_replace;
    bool has_update_clause;             /* ON DUPLICATE KEY UPDATE */
    sql_assignments update_assignments; /* what that clause assigns */
    bool is_single_row;
    bool is_table_wide; /* one table-wide object change replaces those of the rows */
    /* Its recorder is NULL if none is needed, and its operation is unknown until all clauses are understood.
     */
    sql_insert_statement records;
} insert_parser;

static bool read_columns(insert_parser *parser)
{
    sql_cursor *cursor = &parser->analysis->cursor;

    if (!sql_cursor_accept_symbol(cursor, '(') || sql_cursor_accept_symbol(cursor, ')')) {
        return true;
    }
    do {
        sql_path path;
        if (parser->column_count == COLUMNS_MAX || sql_cursor_is_at_query(cursor) ||
            !sql_cursor_read_path(cursor, &path)) {
            return false;
        }
        parser->column_names[parser->column_count] = path.parts[0];
        parser->columns[parser->column_count++] =
            sql_analysis_classify_column(&parser->table, &path.parts[0]);
    } while (sql_cursor_accept_symbol(cursor, ','));
    return sql_cursor_accept_symbol(cursor, ')');
}

static bool assume_core_meta_columns(insert_parser *parser)
{
    static const sql_column core_columns[] = {SQL_COLUMN_META_ID, SQL_COLUMN_OBJECT, SQL_COLUMN_KEY,
                                              SQL_COLUMN_OTHER};

    memcpy(parser->columns, core_columns, sizeof core_columns);
    parser->column_count = sizeof core_columns / sizeof *core_columns;
    return sql_analysis_is_core_meta(&parser->table);
}

static bool read_assignments(const insert_parser *parser, sql_cursor *cursor, sql_assignments *assignments)
{
    sql_references references;

    sql_references_init_single(&references, &parser->table);
    return sql_assignments_read(cursor, &references, 0, assignments) != 0;
}

/*
 * Looks ahead at the clauses after the rows. Returns false if the statement may insert rows other than those
 * listed.
 */
static bool scan_remainder(insert_parser *parser)
{
    static const char *const row_adding_keywords[] = {"UNION",  "EXCEPT", "INTERSECT", "MINUS",
                                                      "ROLLUP", "CUBE",   NULL};
    sql_cursor cursor = parser->analysis->cursor;
    size_t comma_count = 0;

    while (!sql_cursor_is_at_end(&cursor)) {
        comma_count += sql_cursor_is_at_symbol(&cursor, ',');
        if (comma_count == ROWS_MAX || sql_token_is_any_keyword(&cursor.token, row_adding_keywords)) {
            return false;
        }
        if (!sql_cursor_accept_keyword(&cursor, "KEY")) {
            sql_cursor_skip_item(&cursor);
        } else if (sql_cursor_accept_keyword(&cursor, "UPDATE")) {
            parser->has_update_clause = true;
            parser->is_single_row = comma_count == 0;
            parser->records.update_clause = cursor;
            return read_assignments(parser, &cursor, &parser->update_assignments);
        }
    }
    parser->is_single_row = comma_count == 0;
    return !sql_cursor_has_failed(&cursor);
}

/*
 * Returns true if a row can collide only with one of the same object, or by its meta_id. That holds for
 * core's keys and for a primary key of (object, key, meta_id). Other tables may have any unique key.
 */
static bool has_known_unique_keys(const insert_parser *parser)
{
    return (parser->table.role == SQL_TABLE_RELATIONS || sql_analysis_is_core_meta(&parser->table)) &&
           !parser->update_assignments.object.is_assigned && !parser->update_assignments.meta_id.is_assigned;
}

static bool is_generated(const sql_assignment *id)
{
    return !id->is_assigned || sql_token_is_keyword(&id->value, "NULL") ||
           sql_token_is_keyword(&id->value, "DEFAULT");
}

/* Returns false if a table-wide change must be reported. */
static bool report_object_change(insert_parser *parser, const sql_assignments *row)
{
    sql_analysis *analysis = parser->analysis;
    sql_object_change object_change = {.object = sql_analysis_get_id(analysis, &row->object.value),
                                       .may_create_rows = true};
    char buffer[SQL_KEY_MAX];

    if (parser->table.role == SQL_TABLE_OBJECTS) {
        object_change.is_append =
            parser->is_single_row && !parser->has_update_clause && is_generated(&row->object);
    } else if (parser->table.role == SQL_TABLE_META && !parser->update_assignments.key.is_assigned) {
        object_change.key = sql_analysis_get_key(analysis, &row->key.value, buffer);
    }
    if (object_change.object == 0 && !object_change.key.bytes && !object_change.is_append) {
        return false;
    }

    if ((parser->is_replace || parser->has_update_clause) && !is_generated(&row->meta_id)) {
        /* The row with this meta_id may belong to any object, and REPLACE removes it from that object. */
        sql_object_change conflicting_row = {.meta_id = sql_analysis_get_id(analysis, &row->meta_id.value),
                                             .may_change_key = parser->update_assignments.key.is_assigned,
                                             .may_create_rows = parser->update_assignments.key.is_assigned};
        if (parser->is_replace || conflicting_row.meta_id == 0) {
            return false;
        }
        sql_analysis_report_object_change(analysis, &parser->table, conflicting_row);
    }
    sql_analysis_report_object_change(analysis, &parser->table, object_change);
    return true;
}

static void report_row_change(const insert_parser *parser, const sql_assignments *row)
{
    const sql_assignments *updated = &parser->update_assignments;
    sql_row_values values = {.key = row->object.value, .class_after = row->key.value};
    sql_row_change change = {.inserts_rows = true,
                             .updates_rows = parser->has_update_clause,
                             .deletes_rows = parser->is_replace,
                             .is_collision = parser->has_update_clause || parser->is_replace,
                             .assigns_class = updated->key.is_assigned};

    /* The row with an explicit serial number may have any key, and so may one whose key is assigned. */
    if (change.is_collision && (!is_generated(&row->meta_id) ||
                                (updated->object.is_assigned && !updated->object.is_inserted_value) ||
                                (updated->key.is_assigned && !updated->key.is_inserted_value))) {
        change = (sql_row_change){0};
    }
    sql_assignments_fill_columns(updated, &change);
    sql_analysis_report_row_change(parser->analysis, &parser->table, change, &values);
}

/* Reports `row`. `set_clause` is at its assignments, or NULL if it was read by read_row(). */
static void report_row(insert_parser *parser, const sql_assignments *row, const sql_cursor *set_clause)
{
    parser->is_table_wide = parser->is_table_wide || !report_object_change(parser, row);
    report_row_change(parser, row);
    if (parser->records.recorder != NULL && set_clause != NULL) {
        sql_insert_record_assigned_row(&parser->records, *set_clause);
    } else if (parser->records.recorder != NULL) {
        sql_insert_record_row(&parser->records, parser->column_names, parser->row_values,
                              parser->column_count);
    }
}

/*
 * Reads one value for each column. A star in a select list expands to one column or more, so the counts agree
 * only if it expands to one, and no value is matched to the wrong column.
 */
static bool read_row(insert_parser *parser, sql_assignments *row)
{
    sql_cursor *cursor = &parser->analysis->cursor;

    row->object = row->key = row->meta_id = (sql_assignment){0};
    for (size_t i = 0; i < parser->column_count; i++) {
        if (i > 0 && !sql_cursor_accept_symbol(cursor, ',')) {
            return false;
        }
        parser->row_values[i] = sql_assignments_read_value(cursor);
        sql_assignments_set(row, parser->columns[i], parser->row_values[i]);
    }
    return !sql_cursor_is_at_symbol(cursor, ',');
}

static bool report_values(insert_parser *parser)
{
    sql_cursor *cursor = &parser->analysis->cursor;
    sql_assignments row;

    do {
        sql_cursor_accept_keyword(cursor, "ROW");
        if (!sql_cursor_accept_symbol(cursor, '(') || !read_row(parser, &row) ||
            !sql_cursor_accept_symbol(cursor, ')')) {
            return false;
        }
        report_row(parser, &row, NULL);
    } while (sql_cursor_accept_symbol(cursor, ','));
    return true;
}

/* Sets the operation of `parser->records`. The cursor is at the keyword that precedes the rows. */
static void prepare_records(insert_parser *parser)
{
    const sql_cursor *cursor = &parser->analysis->cursor;
    bool has_one_row = sql_cursor_is_at_keyword(cursor, "SET") ||
                       (parser->is_single_row && (sql_cursor_is_at_keyword(cursor, "VALUES") ||
                                                  sql_cursor_is_at_keyword(cursor, "VALUE")));
    parser->records.operation = parser->has_update_clause ? SQL_ROWS_UPSERTED
                                : parser->is_replace      ? SQL_ROWS_REPLACED
                                                          : SQL_ROWS_INSERTED;
    parser->records.reports_row_id =
        parser->records.recorder != NULL && has_one_row && sql_insert_preserves_insert_id(*cursor);
}

/* Returns false if a table-wide change must be reported. */
static bool report_rows(insert_parser *parser)
{
    sql_cursor *cursor = &parser->analysis->cursor;
    sql_assignments row;

    if (sql_cursor_accept_keyword(cursor, "PARTITION")) {
        sql_cursor_skip_item(cursor);
    }
    if (!read_columns(parser) || !scan_remainder(parser)) {
        return false;
    }
    prepare_records(parser);
    parser->is_table_wide =
        parser->table.role == SQL_TABLE_OTHER ||
        ((parser->is_replace || parser->has_update_clause) && !has_known_unique_keys(parser));
    bool has_set_clause = sql_cursor_accept_keyword(cursor, "SET");
    if (!has_set_clause && parser->column_count == 0 && !assume_core_meta_columns(parser)) {
        return false;
    }
    if (has_set_clause || sql_cursor_accept_keyword(cursor, "SELECT")) {
        const sql_cursor set_clause = *cursor;
        parser->is_single_row = has_set_clause;
        (void)(has_set_clause || sql_cursor_accept_keyword(cursor, "DISTINCT"));
        if (!(has_set_clause ? read_assignments(parser, cursor, &row) : read_row(parser, &row))) {
            return false;
        }
        report_row(parser, &row, has_set_clause ? &set_clause : NULL);
        return true;
    }
    return (sql_cursor_accept_keyword(cursor, "VALUES") || sql_cursor_accept_keyword(cursor, "VALUE")) &&
           report_values(parser);
}

static bool analyse_insertion(sql_analysis *analysis, bool is_replace)
{
    sql_cursor *cursor = &analysis->cursor;
    insert_parser parser = {.analysis = analysis, .is_replace = is_replace};

    bool is_delayed = sql_cursor_accept_keyword(cursor, "DELAYED");
    sql_cursor_accept_keyword(cursor, "LOW_PRIORITY");
    sql_cursor_accept_keyword(cursor, "HIGH_PRIORITY");
    sql_cursor_accept_keyword(cursor, "IGNORE");
    sql_cursor_accept_keyword(cursor, "INTO");
    if (!sql_analysis_read_table(analysis, &parser.table)) {
        return false;
    }
    /* The server writes a delayed row some time after it has responded. */
    if (is_delayed) {
        sql_recorder_report_table_change(analysis, &parser.table);
        sql_analysis_report_row_change(analysis, &parser.table, (sql_row_change){.is_deferred = true}, NULL);
        return parser.table.role == SQL_TABLE_OTHER;
    }
    sql_recorder recorder;
    parser.records.table = &parser.table;
    parser.records.recorder = sql_recorder_open(&recorder, analysis, &parser.table) ? &recorder : NULL;
    bool are_rows_known = report_rows(&parser);
    if (!are_rows_known) {
        sql_analysis_report_row_change(analysis, &parser.table, (sql_row_change){0}, NULL);
    }
    if (!are_rows_known && parser.records.recorder != NULL) {
        sql_insert_record_unknown_rows(&parser.records);
    }
    if (!are_rows_known || parser.is_table_wide) {
        sql_analysis_report_object_change(analysis, &parser.table,
                                          (sql_object_change){.may_create_rows = true});
    }
    return true;
}

bool sql_analyse_insert(sql_analysis *analysis)
{
    return analyse_insertion(analysis, false);
}

bool sql_analyse_replace(sql_analysis *analysis)
{
    return analyse_insertion(analysis, true);
}

bool sql_analyse_load(sql_analysis *analysis)
{
    sql_cursor *cursor = &analysis->cursor;
    sql_table table;

    if (sql_cursor_is_at_keyword(cursor, "INDEX")) {
        return true;
    }
    if (!sql_cursor_skip_past(cursor, "INTO") || !sql_cursor_accept_keyword(cursor, "TABLE") ||
        !sql_analysis_read_table(analysis, &table)) {
        return false;
    }
    sql_analysis_report_table_change(analysis, &table);
    return true;
}
