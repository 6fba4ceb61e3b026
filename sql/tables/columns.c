#include "sql/tables/columns.h"

#include "sql/tables/create_table.h"
#include "sql/tables/tables.h"

#include <stdio.h>
#include <xxhash.h>

/* Candidates for the object column, in ascending order of preference. */
typedef enum { RANK_NONE, RANK_LEADS_INDEX, RANK_LEADS_PRIMARY_KEY, RANK_KEY_COLUMN } object_column_rank;

typedef struct {
    sql_text table;
    sql_columns *columns;
    uint8_t declared_lengths[SQL_COLUMNS_MAX]; /* by column index, clamped as `key_length` is */
    object_column_rank object_rank;
    sql_create_key_parts primary_key;
    bool has_failed;
} columns_builder;

uint32_t sql_hash_column_name(sql_text name)
{
    char lowercase[SQL_COLUMN_NAME_MAX];
    uint64_t hash = 0;
    /* An alias or a name in a statement can exceed the buffer, so each chunk's hash seeds the next. */
    for (size_t offset = 0; offset < name.length;) {
        size_t length = 0;
        while (length < sizeof lowercase && offset < name.length) {
            lowercase[length++] = (char)sql_ascii_to_lower(name.bytes[offset++]);
        }
        hash = XXH3_64bits_withSeed(lowercase, length, hash);
    }
    return (uint32_t)hash;
}

const sql_table_column *sql_columns_find(const sql_columns *columns, sql_text name)
{
    uint32_t name_hash = sql_hash_column_name(name);
    for (uint32_t i = 0; i < columns->count; i++) {
        if (columns->items[i].name_hash == name_hash) {
            return &columns->items[i];
        }
    }
    return NULL;
}

/* Returns `length`, or UINT8_MAX if it is 0 (not declared) or does not fit. */
static uint8_t clamp_length(uint32_t length)
{
    return length > 0 && length < UINT8_MAX ? (uint8_t)length : UINT8_MAX;
}

static sql_column_type classify_type(const sql_create_item *item)
{
    static const char *const type_names[][6] = {
        [SQL_TYPE_INTEGER] = {"bigint", "int", "mediumint", "smallint", "tinyint"},
        [SQL_TYPE_DECIMAL] = {"decimal"},
        [SQL_TYPE_DOUBLE] = {"double"},
        [SQL_TYPE_DATE] = {"date", "datetime"},
        [SQL_TYPE_BYTES] = {"varbinary"},
        [SQL_TYPE_VARCHAR] = {"varchar", "char", "tinytext"},
        [SQL_TYPE_TEXT] = {"text"},
        [SQL_TYPE_LONG_TEXT] = {"mediumtext", "longtext"}};
    sql_column_type type = SQL_TYPE_LONG_TEXT;
    while (type != SQL_TYPE_OTHER && !sql_ascii_equals_any(item->column.type_name, type_names[type])) {
        type--;
    }
    /* DOUBLE(M,D) is compared with a tolerance, and a literal may be rounded for DATETIME(n). */
    bool is_inexact = item->column.argument_count > 0 && (type == SQL_TYPE_DOUBLE || type == SQL_TYPE_DATE);
    /* A virtual column may be computed from the clock. */
    return is_inexact || item->attributes.is_zerofill || item->attributes.is_virtual ? SQL_TYPE_OTHER : type;
}

static uint8_t get_scale(const sql_create_column *column)
{
    static const char *const time_types[] = {"datetime", "timestamp", "time", NULL};
    return column->argument_count == 1 && sql_ascii_equals_any(column->type_name, time_types)
               ? clamp_length(column->length)
               : (uint8_t)column->scale;
}

static void add_column(columns_builder *builder, const sql_create_item *item)
{
    const sql_create_column *column = &item->column;
    sql_columns *columns = builder->columns;
    /* Which non-ASCII names are equal depends on the server. */
    builder->has_failed |= !sql_text_is_ascii(column->name) || columns->count == SQL_COLUMNS_MAX ||
                           sql_columns_find(columns, column->name) != NULL;
    if (builder->has_failed) {
        return;
    }
    builder->declared_lengths[columns->count] = clamp_length(column->length);
    columns->items[columns->count++] =
        (sql_table_column){.name_hash = sql_hash_column_name(column->name),
                           .type = (uint8_t)classify_type(item),
                           .scale = get_scale(column),
                           .is_nullable = !item->attributes.is_not_null,
                           .is_fixed_length = sql_ascii_equals(column->type_name, "char"),
                           .is_date_only = sql_ascii_equals(column->type_name, "date"),
                           .is_unsigned = item->attributes.is_unsigned};
}

/* Returns the column that `part` indexes, or NULL for an expression or an unknown name. */
static const sql_table_column *find_part_column(const sql_columns *columns, const sql_create_key_part *part)
{
    return part->column_name.bytes != NULL ? sql_columns_find(columns, part->column_name) : NULL;
}

/* Updates `key_length` of each column in `parts`. */
static void update_key_lengths(columns_builder *builder, sql_create_key_parts parts)
{
    sql_create_key_part part;
    while (sql_create_table_read_key_part(&parts, &part)) {
        const sql_table_column *column = find_part_column(builder->columns, &part);
        if (column == NULL) {
            continue;
        }
        size_t index = (size_t)(column - builder->columns->items);
        uint8_t length =
            part.has_prefix ? clamp_length(part.prefix_length) : builder->declared_lengths[index];
        if (column->key_length == 0 || length < column->key_length) {
            builder->columns->items[index].key_length = length;
        }
    }
}

/* Adds the unique key with `parts` to `columns`, unless a part is an expression. */
static void add_unique_key(sql_columns *columns, sql_create_key_parts parts)
{
    sql_create_key_part part;
    for (sql_create_key_parts unchecked = parts; sql_create_table_read_key_part(&unchecked, &part);) {
        if (find_part_column(columns, &part) == NULL) {
            return;
        }
    }
    while (sql_create_table_read_key_part(&parts, &part)) {
        columns->items[find_part_column(columns, &part) - columns->items].unique_key_mask |=
            1U << columns->unique_key_count;
    }
    columns->unique_key_count++;
}

static void copy_name(char destination[SQL_COLUMN_NAME_MAX + 1], sql_text name)
{
    memcpy(destination, name.bytes, name.length);
    destination[name.length] = '\0';
}

/* Returns whether `part` is an integer column whose name can be stored and quoted. */
static bool is_integer_part(const sql_columns *columns, const sql_create_key_part *part)
{
    sql_text name = part->column_name;
    const sql_table_column *column = find_part_column(columns, part);
    return column != NULL && column->type == SQL_TYPE_INTEGER && name.length <= SQL_COLUMN_NAME_MAX &&
           memchr(name.bytes, '`', name.length) == NULL;
}

/* Sets the subkey of `columns`, whose object column is known, from the `parts` of the primary key. */
static void find_subkey(sql_columns *columns, sql_create_key_parts parts)
{
    char list[sizeof columns->subkey] = "";
    size_t length = 0;
    for (sql_create_key_part part; sql_create_table_read_key_part(&parts, &part);) {
        if (!is_integer_part(columns, &part)) {
            return;
        }
        if (!sql_ascii_equals(part.column_name, columns->object_column)) {
            length += (size_t)snprintf(list + length, sizeof list - length, "%s`%.*s`", length > 0 ? "," : "",
                                       (int)part.column_name.length, part.column_name.bytes);
        }
        if (length >= sizeof list) {
            return;
        }
    }
    memcpy(columns->subkey, list, sizeof list);
}

/* Considers the first part of `key` as the object column and as the row column. */
static void rank_leading_column(columns_builder *builder, const sql_create_item *key)
{
    sql_columns *columns = builder->columns;
    sql_create_key_parts parts = key->key_parts;
    sql_create_key_part part;
    if (!sql_create_table_read_key_part(&parts, &part) || !is_integer_part(columns, &part)) {
        return;
    }
    sql_text name = part.column_name;
    const sql_table_column *column = find_part_column(columns, &part);
    bool is_primary = key->kind == SQL_CREATE_PRIMARY_KEY;
    bool is_unique = key->kind != SQL_CREATE_PLAIN_KEY && key->key_part_count == 1 && !part.has_prefix &&
                     !part.has_modifier;
    bool is_key_column =
        sql_table_is_key_column(sql_table_get_description(builder->table), builder->table, name);
    object_column_rank rank = is_key_column ? RANK_KEY_COLUMN
                              : is_primary  ? RANK_LEADS_PRIMARY_KEY
                                            : RANK_LEADS_INDEX;
    if (rank > builder->object_rank && !column->is_nullable) {
        builder->object_rank = rank;
        columns->is_object_unique = false;
        copy_name(columns->object_column, name);
    }
    columns->is_object_unique |= is_unique && sql_ascii_equals(name, columns->object_column);
    if (is_primary && is_unique) {
        copy_name(columns->row_column, name);
    }
}

void sql_columns_read(sql_text table, sql_text create_sql, sql_columns *columns)
{
    columns_builder builder = {.table = table, .columns = columns};
    sql_create_table_parser parser;
    sql_create_item item;
    memset(columns, 0, offsetof(sql_columns, items));
    sql_create_table_open(&parser, create_sql); /* a temporary table has columns too */
    while (sql_create_table_read_item(&parser, &item)) {
        if (item.kind == SQL_CREATE_COLUMN) {
            add_column(&builder, &item);
        } else if (item.kind == SQL_CREATE_PRIMARY_KEY || item.kind == SQL_CREATE_UNIQUE_KEY ||
                   item.kind == SQL_CREATE_PLAIN_KEY) {
            update_key_lengths(&builder, item.key_parts);
            rank_leading_column(&builder, &item);
            if (item.kind == SQL_CREATE_PRIMARY_KEY) {
                builder.primary_key = item.key_parts;
            }
            if (item.kind != SQL_CREATE_PLAIN_KEY && columns->unique_key_count < SQL_UNIQUE_KEYS_MAX) {
                add_unique_key(columns, item.key_parts);
            }
        }
    }
    sql_create_summary summary = sql_create_table_finish(&parser);
    columns->next_id = summary.auto_increment;
    if (builder.has_failed || !summary.has_valid_items) {
        columns->count = 0;
    } else {
        columns->definition_hash = XXH3_64bits(summary.prefix.bytes, summary.prefix.length);
        find_subkey(columns, builder.primary_key);
        sql_keys_read(table, create_sql, columns->object_column, &columns->keys);
    }
}
