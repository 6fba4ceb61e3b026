/* The type of a field of a result, from the server's column definition packets. */
#ifndef INDEX_BASE_FIELD_H
#define INDEX_BASE_FIELD_H

#include "index/base/context.h"

typedef enum {
    INDEX_FIELD_OTHER,
    INDEX_FIELD_INTEGER,
    INDEX_FIELD_DECIMAL,
    INDEX_FIELD_DOUBLE,
    INDEX_FIELD_DATE,
    INDEX_FIELD_DATETIME,
    INDEX_FIELD_TIMESTAMP,
    INDEX_FIELD_TEXT,
    INDEX_FIELD_BYTES,
} index_field_type;

/* From this number of decimals on, a double is printed with as many digits as it needs. */
#define INDEX_FIELD_FLOATING_DECIMALS 31

typedef struct {
    index_field_type type;
    uint8_t decimals;
    bool is_unsigned;
} index_field;

/*
 * Returns the column definition packets of `sql`, a SELECT that returns no rows, in the arena of `query`.
 * `key` identifies the statements that have the same packets. Declines `query` if the server rejects `sql`.
 */
sql_text index_field_describe(index_query *query, uint64_t key, const char *sql);

/* Returns the field at `position` in `packets`. Its type is INDEX_FIELD_OTHER if there is none. */
index_field index_field_read(sql_text packets, size_t position);

#endif
