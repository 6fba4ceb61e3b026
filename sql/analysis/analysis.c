#include "sql/analysis/analysis.h"

#include "sql/analysis/recorder.h"

/* A quoted number may be compared as a double, which holds this many digits exactly. */
#define QUOTED_DIGITS_MAX 15
#define UNQUOTED_DIGITS_MAX 19

bool sql_analysis_read_table(sql_analysis *analysis, sql_table *table)
{
    sql_path path;

    if (!sql_cursor_read_path(&analysis->cursor, &path) || path.count > 2) {
        return false;
    }
    table->name = path.parts[0];
    table->database = path.count == 2 ? path.parts[1] : (sql_token){0};
    table->description = sql_table_get_description(sql_token_strip_quotes(&table->name));
    table->role = table->description->role;
    return true;
}

sql_column sql_analysis_classify_column(const sql_table *table, const sql_token *name)
{
    sql_text table_name = sql_token_strip_quotes(&table->name);
    sql_text column = sql_token_strip_quotes(name);

    /* _rowid is an alias for an integer primary key, and some non-ASCII letters fold to ASCII ones. */
    if (sql_ascii_equals(column, "_rowid") || !sql_text_is_ascii(column)) {
        return SQL_COLUMN_AMBIGUOUS;
    }
    const sql_table_description *description = table->description;
    if (description == NULL) {
        return SQL_COLUMN_OTHER;
    }
    if (description->class_column != NULL && sql_ascii_equals(column, description->class_column)) {
        return SQL_COLUMN_KEY;
    }
    if (sql_table_is_key_column(description, table_name, column)) {
        return SQL_COLUMN_OBJECT;
    }
    return description->serial_column != NULL && sql_ascii_equals(column, description->serial_column)
               ? SQL_COLUMN_META_ID
               : SQL_COLUMN_OTHER;
}

const sql_parameter *sql_analysis_get_parameter(const sql_analysis *analysis, const sql_token *token)
{
    static const sql_parameter unknown = {.type = SQL_PARAMETER_UNKNOWN};
    const sql_effects_request *request = analysis->request;

    if (token->type != SQL_TOKEN_PARAMETER || token->parameter >= request->parameter_count) {
        return &unknown;
    }
    return &request->parameters[token->parameter];
}

static uint64_t parse_digits(sql_text text, size_t digits_max)
{
    uint64_t value = 0;

    if (text.length > digits_max) {
        return 0;
    }
    for (size_t i = 0; i < text.length; i++) {
        if (!sql_ascii_is_digit(text.bytes[i])) {
            return 0;
        }
        value = value * 10 + (uint64_t)(text.bytes[i] - '0');
    }
    return value;
}

uint64_t sql_analysis_get_id(const sql_analysis *analysis, const sql_token *token)
{
    if (token->type == SQL_TOKEN_INTEGER) {
        return parse_digits(token->text, UNQUOTED_DIGITS_MAX);
    }
    if (token->type == SQL_TOKEN_STRING) {
        return parse_digits(sql_token_strip_quotes(token), QUOTED_DIGITS_MAX);
    }
    const sql_parameter *parameter = sql_analysis_get_parameter(analysis, token);
    if (parameter->type == SQL_PARAMETER_STRING) {
        return parse_digits(parameter->string, QUOTED_DIGITS_MAX);
    }
    return parameter->type == SQL_PARAMETER_INTEGER && parameter->integer > 0 ? (uint64_t)parameter->integer
                                                                              : 0;
}

/*
 * Returns whether `text` is printable ASCII. Other bytes depend on the connection's character set, or are
 * ignored by some collations.
 */
static bool is_printable(sql_text text)
{
    for (size_t i = 0; i < text.length; i++) {
        if (text.bytes[i] < ' ' || text.bytes[i] > '~') {
            return false;
        }
    }
    return true;
}

sql_text sql_analysis_get_key(const sql_analysis *analysis, const sql_token *token, char buffer[SQL_KEY_MAX])
{
    const sql_lexer *lexer = &analysis->cursor.lexer;
    const sql_parameter *parameter = sql_analysis_get_parameter(analysis, token);
    sql_text key = {0};

    if (parameter->type == SQL_PARAMETER_STRING) {
        key = parameter->string;
    } else if (token->type == SQL_TOKEN_STRING && token->text.length <= 2 * SQL_KEY_MAX + 2 &&
               !(lexer->is_escaping_unknown && memchr(token->text.bytes, '\\', token->text.length))) {
        key = sql_token_decode_string(token, lexer->dialect, buffer, SQL_KEY_MAX);
    }
    /* '' is NULL under EMPTY_STRING_IS_NULL. */
    return key.length > 0 && key.length <= SQL_KEY_MAX && is_printable(key) ? key : (sql_text){0};
}

sql_text sql_analysis_get_text(const sql_analysis *analysis, const sql_token *token, size_t length_max,
                               char buffer[SQL_KEY_MAX])
{
    sql_text text = sql_analysis_get_key(analysis, token, buffer);
    return text.length <= length_max ? text : (sql_text){0};
}

bool sql_analysis_decode_names(const sql_analysis *analysis, const sql_table *table, sql_table_names *names)
{
    bool is_qualified = table->database.type != SQL_TOKEN_END;
    names->table = sql_token_decode_name(&table->name, names->table_buffer, sizeof names->table_buffer);
    names->database = is_qualified ? sql_token_decode_name(&table->database, names->database_buffer,
                                                           sizeof names->database_buffer)
                                   : analysis->database;
    return names->table.bytes && (!is_qualified || names->database.bytes);
}

/*
 * Returns whether changes to `table` can be reported by meta_id. A meta_id is reported only for tables where
 * WordPress's actions can identify the row's object.
 */
static bool has_meta_ids(const sql_table *table)
{
    return table->role == SQL_TABLE_META &&
           (table->description->is_core || table->description->key_column == NULL);
}

void sql_analysis_report_object_change(sql_analysis *analysis, const sql_table *table,
                                       sql_object_change change)
{
    sql_table_names names;

    if (table->role == SQL_TABLE_OTHER) {
        return;
    }
    /* A ring record has no class other than meta_key, and no key other than an object column. */
    if (table->role != SQL_TABLE_META) {
        change.key = (sql_text){0};
    } else if (!has_meta_ids(table)) {
        change = (sql_object_change){.key = change.key, .may_create_rows = change.may_create_rows};
    }
    if (!sql_analysis_decode_names(analysis, table, &names)) {
        analysis->effects->flags |= SQL_EFFECT_ANY_TABLE;
        return;
    }
    change.database = names.database;
    change.table = names.table;
    analysis->request->on_object_change(analysis->request->context, &change);
}

void sql_analysis_report_row_change(sql_analysis *analysis, const sql_table *table, sql_row_change change,
                                    const sql_row_values *values)
{
    const sql_table_description *description = table->description;
    sql_table_names names;
    char texts[3][SQL_KEY_MAX];

    if (analysis->request->on_row_change == NULL || description == NULL) {
        return;
    }
    if (!sql_analysis_decode_names(analysis, table, &names)) {
        analysis->effects->flags |= SQL_EFFECT_ALL_RESULTS;
        return;
    }
    change.database = names.database;
    change.table = names.table;
    change.description = description;
    change.meta_id = has_meta_ids(table) ? change.meta_id : 0;
    if (values != NULL) {
        change.class_before =
            sql_analysis_get_text(analysis, &values->class_before, description->class_length, texts[0]);
        change.class_after =
            sql_analysis_get_text(analysis, &values->class_after, description->class_length, texts[1]);
    }
    if (values != NULL && description->key_length > 0) {
        change.name = sql_analysis_get_text(analysis, &values->key, description->key_length, texts[2]);
    } else if (values != NULL && change.id == 0) {
        change.id = sql_analysis_get_id(analysis, &values->key);
    }
    /*
     * A column clamps an out-of-range value to its maximum, and only core's columns are known to be BIGINT.
     */
    if (change.inserts_rows && change.id > (description->is_core ? INT64_MAX : INT32_MAX)) {
        change.id = 0;
    }
    analysis->request->on_row_change(analysis->request->context, &change);
}

void sql_analysis_report_table_change(sql_analysis *analysis, const sql_table *table)
{
    sql_recorder_report_table_change(analysis, table);
    sql_analysis_report_object_change(analysis, table, (sql_object_change){.may_create_rows = true});
    sql_analysis_report_row_change(analysis, table, (sql_row_change){0}, NULL);
}
