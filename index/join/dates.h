/*
 * An invalid date, such as 2024-00-00 or 2024-02-30, becomes the zero date when the server copies it into a
 * temporary table or a key. That depends on the plan and on sql_mode.
 */
#ifndef INDEX_JOIN_DATES_H
#define INDEX_JOIN_DATES_H

#include "index/join/relation.h"

/*
 * Declines `query` if `value` is an invalid date in any of `rows`, a bitmap of its table's rows. `is_counted`
 * says that it is the operand of a COUNT without DISTINCT.
 */
void join_dates_check_rows(index_query *query, const bound_value *value, const uint64_t *rows,
                           bool is_counted);

#endif
