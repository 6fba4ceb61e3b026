/* Which statements the server includes in its write count (interceptors/database/freshness/write_count.h). */
#ifndef SQL_WRITES_COUNTED_H
#define SQL_WRITES_COUNTED_H

#include "sql/lex/lexer.h"

typedef enum {
    SQL_COUNT_UNKNOWN, /* it may or may not be counted */
    SQL_COUNT_OTHER,
    /* These fire that event's trigger for each row that the server reports as inserted, matched or deleted,
     * unless an INSERT collides with a row. */
    SQL_COUNT_INSERT,
    SQL_COUNT_UPDATE,
    SQL_COUNT_DELETE,
} sql_count_kind;

/*
 * Returns the kind of the first statement of `text`, lexed under `dialect`. For all but SQL_COUNT_UNKNOWN,
 * every server adds at least one to its write count when it executes that statement.
 */
sql_count_kind sql_get_count_kind(sql_text text, sql_dialect dialect);

#endif
