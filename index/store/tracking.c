#include "index/store/tracking.h"

/* Returns whether the journal identifies the objects of `source`, whose table has `schema`. */
static bool is_in_journal(const index_source *source, const index_table *schema)
{
    const char *row_id_name = source->table->row_id_column;
    const sql_table_column *row_id =
        row_id_name != NULL ? sql_columns_find(&schema->columns, index_make_text(row_id_name)) : NULL;
    return schema->definition.has_key && schema->definition.matches_role &&
           (row_id_name == NULL || (row_id != NULL && row_id->type == SQL_TYPE_INTEGER)) &&
           sql_table_is_object_column(source->table_name, source->object_column);
}

void index_tracking_select(index_source *source, const index_table *schema)
{
    const sql_keys *keys = &schema->columns.keys;
    source->tracking = INDEX_BY_TABLE_COUNTER;
    if (schema->definition.may_override_values) {
        return;
    }
    if (sql_table_has_row_log(source->table) && keys->count > 0 &&
        sql_ascii_equals(source->object_column, keys->columns[0].name)) {
        source->tracking = INDEX_BY_ROW_LOG;
        source->has_computed_columns = schema->definition.has_computed_columns;
        memcpy(&source->table_keys, keys, sizeof *keys);
    } else if (is_in_journal(source, schema)) {
        source->tracking = INDEX_BY_JOURNAL;
    }
}
