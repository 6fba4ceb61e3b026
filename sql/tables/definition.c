#include "sql/tables/definition.h"

#include "sql/tables/collations.h"
#include "sql/tables/columns.h"
#include "sql/tables/create_table.h"

/* The columns of a core meta table, which an INSERT without a column list is assumed to fill in order. */
enum { SERIAL_POSITION = 1, KEY_POSITION, CLASS_POSITION, CORE_META_COLUMN_COUNT };

/* The properties of a column that the description names. */
typedef struct {
    size_t position; /* counted from 1; 0 if the table has no such column */
    bool is_integer; /* INT or BIGINT, which do not clamp the ids in use */
    bool is_string;
    bool is_not_null;
    bool is_auto_increment;
    bool is_generated;
    bool is_unique;
} described_column;

typedef struct {
    sql_text table;
    const sql_table_description *description;
    sql_definition definition;
    size_t key_column_count;
    size_t column_count;
    described_column key;
    described_column class;
    described_column serial;
} definition_builder;

uint64_t sql_definition_get_column_mask(sql_text column)
{
    return sql_text_is_ascii(column) ? UINT64_C(1) << sql_hash_column_name(column) % 64 : UINT64_MAX;
}

/* Returns whether `column` equals `name`, which may be NULL. */
static bool has_name(sql_text column, const char *name)
{
    return name != NULL && sql_ascii_equals(column, name);
}

/* Returns n if `column` is CHAR(n) or VARCHAR(n), and 0 otherwise. */
static size_t get_text_length(const sql_create_column *column)
{
    return sql_ascii_equals(column->type_name, "char") || sql_ascii_equals(column->type_name, "varchar")
               ? column->length
               : 0;
}

/* Returns whether `column` stores every value of the key of `description` unchanged. */
static bool can_store_key(const sql_table_description *description, const sql_create_column *column)
{
    if (description->key_length > 0) {
        return get_text_length(column) >= description->key_length;
    }
    return sql_ascii_equals(column->type_name, "bigint") ||
           (!description->is_core && sql_ascii_equals(column->type_name, "int"));
}

static void add_column(definition_builder *builder, const sql_create_item *item)
{
    static const char *const integer_types[] = {"bigint", "int", NULL};
    static const char *const string_types[] = {"varchar",    "char",     "tinytext",  "text",
                                               "mediumtext", "longtext", "varbinary", NULL};
    const sql_table_description *description = builder->description;
    const sql_create_column *column = &item->column;
    sql_definition *definition = &builder->definition;
    described_column *described =
        has_name(column->name, description->serial_column) ? &builder->serial : NULL;
    builder->column_count++;
    if (sql_table_is_key_column(description, builder->table, column->name)) {
        described = &builder->key;
        definition->has_key = builder->key_column_count++ == 0 && can_store_key(description, column);
    }
    if (has_name(column->name, description->class_column)) {
        described = &builder->class;
        definition->has_class = get_text_length(column) >= description->class_length;
    }
    if (sql_ascii_equals(column->type_name, "time")) {
        definition->time_column_mask |= sql_definition_get_column_mask(column->name);
    }
    if (described != NULL) {
        *described = (described_column){.position = builder->column_count,
                                        .is_integer = sql_ascii_equals_any(column->type_name, integer_types),
                                        .is_string = sql_ascii_equals_any(column->type_name, string_types),
                                        .is_not_null = item->attributes.is_not_null,
                                        .is_auto_increment = item->attributes.is_auto_increment,
                                        .is_generated = item->attributes.is_generated};
    }
}

static void add_unique_key(definition_builder *builder, const sql_create_item *key)
{
    sql_create_key_parts parts = key->key_parts;
    sql_create_key_part part;
    bool has_key = false;
    bool has_serial = false;
    while (sql_create_table_read_key_part(&parts, &part)) {
        if (part.column_name.bytes != NULL && !part.has_prefix) {
            has_key |= sql_table_is_key_column(builder->description, builder->table, part.column_name);
            has_serial |= has_name(part.column_name, builder->description->serial_column);
        }
    }
    builder->definition.is_key_unique |= has_key && key->key_part_count == 1;
    builder->serial.is_unique |= has_serial && key->key_part_count == 1;
    builder->definition.has_other_unique_keys |=
        !has_key && !(has_serial && builder->serial.is_auto_increment);
}

static void add_item(definition_builder *builder, const sql_create_item *item)
{
    sql_definition *definition = &builder->definition;
    if (item->kind == SQL_CREATE_COLUMN || item->kind == SQL_CREATE_PERIOD) {
        add_column(builder, item);
    } else if (item->kind == SQL_CREATE_PRIMARY_KEY || item->kind == SQL_CREATE_UNIQUE_KEY) {
        add_unique_key(builder, item);
    }
    if (item->attributes.has_cascading_action) {
        definition->kind = SQL_DEFINITION_CASCADED;
    } else if (item->attributes.is_virtual) {
        definition->kind = SQL_DEFINITION_VIRTUAL;
    }
    /* DELETE ... FOR PORTION OF a period updates rows and inserts others. */
    definition->may_override_values |= item->kind == SQL_CREATE_PERIOD;
    definition->has_computed_columns |=
        item->attributes.has_on_update || item->attributes.is_generated || item->kind == SQL_CREATE_PERIOD;
}

/*
 * Returns whether writers attribute a write to a meta table to the right object. They assume that a serial
 * number identifies one row, and assume core's column order if the table is named like one of core's.
 */
static bool has_meta_layout(const definition_builder *builder)
{
    const described_column *serial = &builder->serial;
    bool is_ordered =
        serial->position >= SERIAL_POSITION && serial->position < builder->key.position &&
        builder->key.position < builder->class.position &&
        (builder->class.position == CLASS_POSITION || builder->column_count > CORE_META_COLUMN_COUNT);
    return (serial->position == 0 || serial->is_auto_increment || serial->is_unique) &&
           (is_ordered || !builder->description->is_core);
}

static bool matches_role(const definition_builder *builder)
{
    const sql_table_description *description = builder->description;
    const sql_definition *definition = &builder->definition;
    const described_column *key = &builder->key;
    if (builder->key_column_count != 1 || !key->is_integer || key->is_generated ||
        (description->is_core && !key->is_not_null)) {
        return false;
    }
    switch (description->role) {
    case SQL_TABLE_OBJECTS:
        return definition->is_key_unique && key->is_auto_increment;
    case SQL_TABLE_RELATIONS:
        return !definition->has_other_unique_keys;
    case SQL_TABLE_META:
        return has_meta_layout(builder) && builder->serial.is_integer && builder->class.is_string &&
               !builder->class.is_generated && !(description->is_core && definition->has_other_unique_keys);
    default:
        return false;
    }
}

sql_definition sql_definition_read(sql_text table, sql_text create_sql)
{
    static const char *const ordinary_engines[] = {"InnoDB", "MyISAM", "Aria", NULL};
    static const char *const myisam_engines[] = {"MyISAM", "MRG_MyISAM", NULL};
    definition_builder builder = {.table = table, .description = sql_table_get_description(table)};
    sql_definition *definition = &builder.definition;
    sql_create_table_parser parser;
    sql_create_item item;
    if (!sql_create_table_open(&parser, create_sql)) {
        return (sql_definition){.kind = SQL_DEFINITION_UNKNOWN};
    }
    while (sql_create_table_read_item(&parser, &item)) {
        add_item(&builder, &item);
    }
    sql_create_summary summary = sql_create_table_finish(&parser);
    definition->is_myisam = sql_ascii_equals_any(summary.engine, myisam_engines);
    if (!summary.has_valid_items || !summary.has_valid_options) {
        definition->kind = SQL_DEFINITION_UNKNOWN;
    } else if (!sql_ascii_equals_any(summary.engine, ordinary_engines) || summary.is_system_versioned ||
               summary.is_sequence) {
        definition->kind = SQL_DEFINITION_ENGINE;
    }
    definition->preserves_key_prefixes =
        builder.description->key_length > 0 && sql_collations_preserve_prefixes(create_sql);
    definition->matches_role = definition->kind != SQL_DEFINITION_UNKNOWN && matches_role(&builder);
    if (builder.description->role == SQL_TABLE_META && !has_meta_layout(&builder)) {
        definition->has_key = definition->has_class = false;
    }
    return *definition;
}
