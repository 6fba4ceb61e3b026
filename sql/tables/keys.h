/* The integer key columns of a table, by which the index finds the rows that a write has changed. */
#ifndef SQL_TABLES_KEYS_H
#define SQL_TABLES_KEYS_H

#include "sql/lex/ascii.h"

#include <stdint.h>

#define SQL_COLUMN_NAME_MAX 64
#define SQL_KEY_COLUMNS_MAX 8
#define SQL_KEY_SETS_MAX 8
#define SQL_LOCATORS_MAX 2

/* Bit i stands for `sql_keys.columns[i]`. */
typedef uint8_t sql_key_set;

/* Plain data with zeroed padding, so it can be hashed. */
typedef struct {
    /*
     * The object column, and then the columns that lead an index and are named like an id or lead the primary
     * key, the most selective first.
     */
    struct {
        uint32_t name_hash; /* sql_hash_column_name(); no other column has the same low 16 bits */
        uint8_t value_bits; /* the server clamps a value that needs more bits */
        char name[SQL_COLUMN_NAME_MAX + 1];
    } columns[SQL_KEY_COLUMNS_MAX];
    uint8_t count; /* 0 if the object column cannot be used */
    /* Rows are commonly deleted by this many columns after the first; see index/column/column.h. */
    uint8_t locator_count;
    sql_key_set serial; /* the AUTO_INCREMENT column, or the empty set */
    uint8_t unique_key_count;
    sql_key_set unique_keys[SQL_KEY_SETS_MAX]; /* each may have further columns that are not listed */
} sql_keys;

/* Fills `keys` from `create_sql`, the output of SHOW CREATE TABLE for `table`, given its `object_column`. */
void sql_keys_read(sql_text table, sql_text create_sql, const char *object_column, sql_keys *keys);

/* Returns whether the name `column` is `id` or ends with `_id`. */
static inline bool sql_is_id_column_name(sql_text column)
{
    return sql_ascii_equals(column, "id") || sql_ascii_ends_with(column, "_id");
}

#endif
