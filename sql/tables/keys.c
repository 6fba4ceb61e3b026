#include "sql/tables/keys.h"

#include "sql/tables/columns.h"
#include "sql/tables/create_table.h"
#include "sql/tables/tables.h"

/* In ascending order of expected selectivity. */
typedef enum {
    RANK_NONE,
    RANK_INDEXED,
    RANK_IN_UNIQUE_KEY,
    RANK_DESCRIBED,
    RANK_UNIQUE,
    RANK_OBJECT
} column_rank;

typedef struct {
    sql_text name;
    uint32_t name_hash;
    uint8_t value_bits; /* 0 unless the column is an integer that only statements assign */
    uint8_t unique_key_mask;
    bool is_serial;
    bool is_unique;
    bool leads_index;
    bool leads_primary_key;
} candidate_column;

typedef struct {
    candidate_column columns[SQL_COLUMNS_MAX];
    size_t count;
    size_t unique_key_count; /* may exceed SQL_KEY_SETS_MAX */
} keys_builder;

static uint8_t get_value_bits(const sql_create_item *item)
{
    static const struct {
        const char *name;
        uint8_t bits;
    } types[] = {{"tinyint", 8}, {"smallint", 16}, {"mediumint", 24}, {"int", 32}, {"bigint", 63}};
    bool is_usable = !item->attributes.is_generated && !item->attributes.is_zerofill &&
                     item->column.name.length <= SQL_COLUMN_NAME_MAX &&
                     memchr(item->column.name.bytes, '`', item->column.name.length) == NULL;
    for (size_t i = 0; is_usable && i < sizeof types / sizeof *types; i++) {
        if (sql_ascii_equals(item->column.type_name, types[i].name)) {
            return (uint8_t)(types[i].bits - !item->attributes.is_unsigned);
        }
    }
    return 0;
}

static void add_column(keys_builder *builder, const sql_create_item *item)
{
    candidate_column column = {.name = item->column.name,
                               .name_hash = sql_hash_column_name(item->column.name),
                               .value_bits = get_value_bits(item),
                               .is_serial = item->attributes.is_auto_increment};
    for (size_t i = 0; i < builder->count; i++) {
        if ((uint16_t)builder->columns[i].name_hash == (uint16_t)column.name_hash) {
            builder->columns[i].value_bits = column.value_bits = 0;
        }
    }
    builder->columns[builder->count++] = column;
}

static void add_key(keys_builder *builder, const sql_create_item *key)
{
    sql_create_key_parts parts = key->key_parts;
    sql_create_key_part part;
    bool is_unique = key->kind != SQL_CREATE_PLAIN_KEY;
    /* The last unique key stays empty, and so stands for all further ones. */
    bool is_listed = is_unique && builder->unique_key_count < SQL_KEY_SETS_MAX - 1;
    for (bool is_first = true; sql_create_table_read_key_part(&parts, &part); is_first = false) {
        uint32_t name_hash = sql_hash_column_name(part.column_name);
        for (size_t i = 0; part.column_name.bytes != NULL && i < builder->count; i++) {
            candidate_column *column = &builder->columns[i];
            if (column->name_hash == name_hash) {
                column->unique_key_mask |= is_listed ? 1U << builder->unique_key_count : 0;
                column->is_unique |= is_unique && key->key_part_count == 1;
                column->leads_index |= is_first;
                column->leads_primary_key |= is_first && key->kind == SQL_CREATE_PRIMARY_KEY;
            }
        }
    }
    builder->unique_key_count += is_unique;
}

static column_rank get_rank(sql_text table, const char *object_column, const candidate_column *column)
{
    if (column->value_bits == 0 || !column->leads_index) {
        return RANK_NONE;
    }
    if (sql_ascii_equals(column->name, object_column)) {
        return RANK_OBJECT;
    }
    /* The values of key columns are published to all system users, so other columns are omitted. */
    if (!column->leads_primary_key && !column->is_serial && !sql_is_id_column_name(column->name)) {
        return RANK_NONE;
    }
    if (column->is_unique) {
        return RANK_UNIQUE;
    }
    if (sql_table_is_key_column(sql_table_get_description(table), table, column->name)) {
        return RANK_DESCRIBED;
    }
    return column->unique_key_mask != 0 ? RANK_IN_UNIQUE_KEY : RANK_INDEXED;
}

static void append_key_column(sql_keys *keys, const candidate_column *column, column_rank rank)
{
    sql_key_set bit = (sql_key_set)(1U << keys->count);
    keys->columns[keys->count].name_hash = column->name_hash;
    keys->columns[keys->count].value_bits = column->value_bits;
    memcpy(keys->columns[keys->count].name, column->name.bytes, column->name.length);
    keys->serial |= column->is_serial ? bit : 0;
    for (size_t i = 0; i < keys->unique_key_count; i++) {
        keys->unique_keys[i] |= column->unique_key_mask >> i & 1 ? bit : 0;
    }
    /* Where rows have only a generated id, they are usually deleted by the id of their parent. */
    if (keys->count <= SQL_LOCATORS_MAX && (rank > RANK_INDEXED || keys->serial == 1)) {
        keys->locator_count = keys->count;
    }
    keys->count++;
}

void sql_keys_read(sql_text table, sql_text create_sql, const char *object_column, sql_keys *keys)
{
    keys_builder builder = {0};
    sql_create_table_parser parser;
    sql_create_item item;
    memset(keys, 0, sizeof *keys);
    sql_create_table_open(&parser, create_sql);
    while (sql_create_table_read_item(&parser, &item)) {
        if (item.kind == SQL_CREATE_COLUMN && builder.count < SQL_COLUMNS_MAX) {
            add_column(&builder, &item);
        } else if (item.kind == SQL_CREATE_PRIMARY_KEY || item.kind == SQL_CREATE_UNIQUE_KEY ||
                   item.kind == SQL_CREATE_PLAIN_KEY) {
            add_key(&builder, &item);
        }
    }
    keys->unique_key_count =
        (uint8_t)(builder.unique_key_count < SQL_KEY_SETS_MAX ? builder.unique_key_count : SQL_KEY_SETS_MAX);
    for (column_rank rank = RANK_OBJECT; rank > RANK_NONE && (rank == RANK_OBJECT || keys->count > 0);
         rank--) {
        for (size_t i = 0; i < builder.count && keys->count < SQL_KEY_COLUMNS_MAX; i++) {
            if (get_rank(table, object_column, &builder.columns[i]) == rank) {
                append_key_column(keys, &builder.columns[i], rank);
            }
        }
    }
}
