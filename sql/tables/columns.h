/*
 * A table's columns, from SHOW CREATE TABLE: their types, and the columns that identify an object and a row.
 */
#ifndef SQL_TABLES_COLUMNS_H
#define SQL_TABLES_COLUMNS_H

#include "sql/tables/keys.h"

#include <stdint.h>

#define SQL_COLUMNS_MAX 128
#define SQL_UNIQUE_KEYS_MAX 8

typedef enum {
    SQL_TYPE_OTHER, /* has special comparison rules, as ENUM, FLOAT and TIMESTAMP do */
    SQL_TYPE_INTEGER,
    SQL_TYPE_DECIMAL,
    SQL_TYPE_DOUBLE,
    SQL_TYPE_DATE, /* with or without a time */
    SQL_TYPE_BYTES,
    SQL_TYPE_VARCHAR,
    SQL_TYPE_TEXT,
    SQL_TYPE_LONG_TEXT,
} sql_column_type;

typedef struct {
    uint32_t name_hash; /* sql_hash_column_name() */
    uint8_t type;
    uint8_t scale; /* of a DECIMAL, or a time's fractional seconds */
    bool is_nullable;
    bool is_fixed_length; /* CHAR, which is stored padded with spaces */
    bool is_date_only;    /* DATE rather than DATETIME */
    bool is_unsigned;
    /*
     * 0 if the column is in no index. Otherwise, for a text, its shortest indexed length in characters, up to
     * 255.
     */
    uint8_t key_length;
    uint8_t unique_key_mask; /* bit n is set if the column is a part of unique key n */
} sql_table_column;

/* Plain data. Only the first sql_columns_get_size() bytes need copying. */
typedef struct {
    uint64_t definition_hash; /* changes with any column's definition */
    uint64_t next_id;         /* AUTO_INCREMENT, or 0 */
    /*
     * The column by which rows are grouped: a NOT NULL integer that leads an index. It is the description's
     * key column if that qualifies. Empty if there is none.
     */
    char object_column[SQL_COLUMN_NAME_MAX + 1];
    char row_column[SQL_COLUMN_NAME_MAX + 1]; /* the primary key, if that is one integer; or empty */
    /*
     * The parts of the primary key other than the object column, as an SQL list. Empty if there are none, one
     * is not an integer, or they do not fit.
     */
    char subkey[2 * SQL_COLUMN_NAME_MAX];
    bool is_object_unique;
    uint8_t unique_key_count; /* of those that consist of columns, up to SQL_UNIQUE_KEYS_MAX */
    sql_keys keys;
    uint32_t count; /* 0 if the definition could not be parsed, or has too many columns */
    sql_table_column items[SQL_COLUMNS_MAX];
} sql_columns;

/* Fills `columns` from `create_sql`, the output of SHOW CREATE TABLE for `table`. */
void sql_columns_read(sql_text table, sql_text create_sql, sql_columns *columns);

/* Returns a hash of `name` that ignores ASCII case. */
uint32_t sql_hash_column_name(sql_text name);

/* Returns the element of `columns` called `name`, or NULL if there is none. */
const sql_table_column *sql_columns_find(const sql_columns *columns, sql_text name);

/* Returns the number of leading bytes of `columns` that are in use. */
static inline size_t sql_columns_get_size(const sql_columns *columns)
{
    return offsetof(sql_columns, items) + columns->count * sizeof *columns->items;
}

#endif
