/*
 * The value types of columns. A meta query is planned from the descriptions in sql/tables/tables.h, and then
 * checked by index/semijoin/verify.h.
 */
#ifndef INDEX_VALUES_SCHEMA_H
#define INDEX_VALUES_SCHEMA_H

#include "sql/tables/columns.h"
#include "sql/tables/tables.h"

/* How the server compares an expression with a literal. */
typedef enum {
    INDEX_UNKNOWN,
    INDEX_TEXT,
    INDEX_BYTES,
    INDEX_INTEGER, /* a column, which the server may compare with a literal after rounding the literal */
    INDEX_NUMBER,
    INDEX_DATE,
    INDEX_TIME,
    INDEX_DIGEST, /* a text's digest; see index/values/digest.h */
} index_value_type;

/* Returns the description of the table called `name`, or NULL if the index does not read that table. */
const sql_table_description *index_schema_find_table(sql_text name);

/* Returns the value type of `column` in the description `table`, or INDEX_UNKNOWN if it is not listed. */
index_value_type index_schema_get_described_type(const sql_table_description *table, sql_text column);

/* Returns the value type of `column` according to the server's definition. */
index_value_type index_schema_get_column_type(const sql_table_column *column);

#endif
