#include "index/values/schema.h"

#include "sql/lex/ascii.h"

const sql_table_description *index_schema_find_table(sql_text name)
{
    const sql_table_description *table = sql_table_get_description(name);
    return table->text_columns != NULL ? table : NULL;
}

static bool is_listed(const char *list, sql_text column)
{
    for (const char *cursor = list; *cursor == ' ' && cursor[1] != '\0';) {
        const char *end = strchr(++cursor, ' ');
        if ((size_t)(end - cursor) == column.length &&
            sql_ascii_equals_bytes(column.bytes, cursor, column.length)) {
            return true;
        }
        cursor = end;
    }
    return false;
}

index_value_type index_schema_get_described_type(const sql_table_description *table, sql_text column)
{
    if (is_listed(table->text_columns, column)) {
        return INDEX_TEXT;
    }
    if (is_listed(table->integer_columns, column)) {
        return INDEX_INTEGER;
    }
    return is_listed(table->date_columns, column) ? INDEX_DATE : INDEX_UNKNOWN;
}

index_value_type index_schema_get_column_type(const sql_table_column *column)
{
    static const index_value_type value_types[] = {
        [SQL_TYPE_OTHER] = INDEX_UNKNOWN,  [SQL_TYPE_INTEGER] = INDEX_INTEGER,
        [SQL_TYPE_DECIMAL] = INDEX_NUMBER, [SQL_TYPE_DOUBLE] = INDEX_NUMBER,
        [SQL_TYPE_DATE] = INDEX_DATE,      [SQL_TYPE_BYTES] = INDEX_BYTES,
        [SQL_TYPE_VARCHAR] = INDEX_TEXT,   [SQL_TYPE_TEXT] = INDEX_TEXT,
        [SQL_TYPE_LONG_TEXT] = INDEX_TEXT};
    return value_types[column->type];
}
