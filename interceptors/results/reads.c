#include "interceptors/results/reads.h"

#include "common/bridge/counters.h"
#include "sql/reads/key_constraints.h"
#include "interceptors/database/schema/table_schema.h"

typedef struct {
    sql_statement *statement;
    const sql_read_set *read_set;
    sql_arena *arena;
} dependency_builder;

static void *allocate_array(const dependency_builder *builder, size_t count, size_t size)
{
    void *memory = sql_arena_allocate(builder->arena, count * size);
    if (memory == NULL) {
        zend_error_noreturn(
            E_ERROR, "Out of memory while analysing a statement (tried to allocate %zu bytes)", count * size);
    }
    return memory;
}

static sql_text copy_text(const dependency_builder *builder, sql_text text)
{
    return (sql_text){memcpy(allocate_array(builder, text.length, 1), text.bytes, text.length), text.length};
}

static void list_columns(const dependency_builder *builder, const sql_read_set_table *table,
                         bool filters_only, shm_row_read *read)
{
    const sql_read_set *read_set = builder->read_set;
    uint32_t *columns = allocate_array(builder, read_set->column_count, sizeof *columns);
    read->columns = columns;
    read->column_count = 0;
    read->reads_all_columns = read_set->may_read_any_column;
    for (const sql_read_set_column *column = read_set->columns;
         column < read_set->columns + read_set->column_count; column++) {
        if (sql_read_set_may_contain_column(table, column) && (column->filters_rows || !filters_only)) {
            columns[read->column_count] = bridge_hash_text(column->name);
            read->reads_all_columns |= columns[read->column_count++] == 0;
        }
    }
}

static void list_keys(const dependency_builder *builder, const sql_key_constraints *constraints,
                      shm_row_read *read)
{
    uint64_t *keys = allocate_array(builder, constraints->key_count, sizeof *keys);
    for (size_t i = 0; i < constraints->key_count; i++) {
        keys[i] = constraints->names != NULL ? bridge_hash_text(constraints->names[i]) : constraints->ids[i];
    }
    read->keys = keys;
    read->key_count = constraints->key_count;
}

static void list_key_prefixes(const dependency_builder *builder, const sql_key_constraints *constraints,
                              shm_row_read *read)
{
    uint32_t *prefixes =
        allocate_array(builder, constraints->key_count * SHM_PREFIX_LENGTH_COUNT, sizeof *prefixes);
    for (size_t i = 0; i < constraints->key_count; i++) {
        bridge_append_prefixes(constraints->names[i], prefixes, &read->key_prefix_count);
    }
    read->key_prefixes = prefixes;
}

static void list_classes(const dependency_builder *builder, const sql_key_constraints *constraints,
                         shm_row_read *read)
{
    uint32_t *classes = allocate_array(builder, constraints->class_count, sizeof *classes);
    for (size_t i = 0; i < constraints->class_count; i++) {
        classes[i] = bridge_hash_text(constraints->classes[i]);
    }
    read->classes = classes;
    read->class_count = constraints->class_count;
}

static void describe_dependency(const dependency_builder *builder, const sql_read_set_table *table,
                                const table_schema *source, results_read *table_read)
{
    const sql_definition *definition = &source->schema->definition;
    const sql_table_description *description = table->table.description;
    bool lists_rows = sql_read_set_is_select_project_join(builder->read_set);
    shm_row_read *read = &table_read->read;
    *read = (shm_row_read){.kind = SHM_READS_TABLE,
                           .table = source->table,
                           .region = bridge_get_region(description),
                           .has_other_unique_keys = definition->has_other_unique_keys};
    table_read->preserves_key_prefixes = definition->preserves_key_prefixes;
    if (definition->has_computed_columns) {
        return;
    }
    sql_key_constraints constraints = sql_key_constraints_find(builder->statement, builder->read_set, table);
    constraints.class_count = definition->has_class ? constraints.class_count : 0;
    if (definition->has_key && constraints.key_count > 0 &&
        !(description->is_class_more_selective && constraints.class_count > 0)) {
        read->kind = SHM_READS_KEYS;
        list_keys(builder, &constraints, read);
        if (definition->preserves_key_prefixes) {
            list_key_prefixes(builder, &constraints, read);
        }
        if (lists_rows && builder->read_set->table_count == 1 && definition->is_key_unique) {
            table_read->refined_read = *read;
            table_read->refined_read.kind = SHM_READS_EXISTING_KEYS;
        }
        return;
    }
    read->kind = SHM_READS_CLASS;
    list_classes(builder, &constraints, read);
    list_columns(builder, table, false, read);
    if (lists_rows && !builder->read_set->has_limit && definition->has_key) {
        table_read->refined_read = *read;
        table_read->refined_read.kind = SHM_READS_KEYS_AND_CLASS;
        list_columns(builder, table, true, &table_read->refined_read);
    }
}

/*
 * Returns whether `read_set` may use one of the `time_columns` of `table` with the current date. A TIME takes
 * the current date when it is combined with a date. One that is only selected is not combined.
 */
static bool may_read_clock(const sql_read_set *read_set, const sql_read_set_table *table,
                           uint64_t time_columns)
{
    bool combines_values = read_set->select_count > 1 || read_set->calls_function || read_set->merges_columns;
    for (const sql_read_set_column *column = read_set->columns;
         time_columns != 0 && column < read_set->columns + read_set->column_count; column++) {
        bool is_time = column->name.bytes != NULL
                           ? (sql_definition_get_column_mask(column->name) & time_columns) != 0
                           : read_set->select_count > 1;
        if (is_time && sql_read_set_may_contain_column(table, column) &&
            (combines_values || column->filters_rows || column->is_in_expression)) {
            return true;
        }
    }
    return time_columns != 0 && read_set->may_read_any_column;
}

static bool is_in_default_database(const sql_read_set_table *table, const connection *conn)
{
    sql_text database = sql_token_strip_quotes(&table->table.database);
    return table->table.database.type == SQL_TOKEN_END ||
           (database.length == strlen(conn->database) &&
            memcmp(database.bytes, conn->database, database.length) == 0);
}

static bool decline_with_excerpt(tier_response *response, results_reason reason, const char *message,
                                 sql_text excerpt)
{
    tier_decline(response, reason, "");
    excerpt = excerpt.bytes != NULL && sql_text_is_ascii(excerpt) ? excerpt : (sql_text){"", 0};
    (void)snprintf(response->detail, sizeof response->detail, "%s%.*s", message, (int)MIN(excerpt.length, 64),
                   excerpt.bytes);
    return false;
}

bool results_reads_find(connection *conn, sql_statement *statement, const read_scope *scope, sql_arena *arena,
                        results_reads *reads, tier_response *response)
{
    sql_read_set read_set;
    const dependency_builder builder = {statement, &read_set, arena};
    if (!sql_read_set_parse(statement, &read_set)) {
        return decline_with_excerpt(response, RESULTS_VOLATILE,
                                    read_set.rejected_token.bytes != NULL
                                        ? "its result is not fixed by its tables, at: "
                                        : "it reads no table",
                                    read_set.rejected_token);
    }
    *reads = (results_reads){.items = allocate_array(&builder, read_set.table_count, sizeof *reads->items),
                             .counts_rows = read_set.counts_rows};
    for (const sql_read_set_table *table = read_set.tables; table < read_set.tables + read_set.table_count;
         table++) {
        sql_text name = sql_token_strip_quotes(&table->table.name);
        index_table schema;
        table_schema source = {.schema = &schema};
        if (!is_in_default_database(table, conn)) {
            return decline_with_excerpt(response, RESULTS_TABLE, "it reads another database: ",
                                        sql_token_strip_quotes(&table->table.database));
        }
        schema_error error;
        if (!table_schema_load(conn, scope, name, &source, &error)) {
            results_scope_decline(response, &error);
            return false;
        }
        if (may_read_clock(&read_set, table, schema.definition.time_column_mask)) {
            return decline_with_excerpt(response, RESULTS_VOLATILE,
                                        "it computes with a TIME, which may take today's date, in: ", name);
        }
        results_read *table_read = &reads->items[reads->count++];
        *table_read = (results_read){.name_hash = namespace_hash_table_name(name),
                                     .name_space = source.name_space,
                                     .definition_hash = source.definition_hash,
                                     .table = copy_text(&builder, name),
                                     .alias = copy_text(&builder, table->alias)};
        describe_dependency(&builder, table, &source, table_read);
    }
    return true;
}
