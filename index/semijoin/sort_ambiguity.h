/*
 * Values that a server may sort otherwise than it compares them, often depending on its plan:
 *
 * - texts that agree for INDEX_SORT_DEPTH bytes may tie;
 * - MySQL 5.7 puts an empty TEXT first, though it compares equal to a space and above a tab;
 * - MySQL 5.7 may turn a cast to a date without a month or a day into the zero date.
 */
#ifndef INDEX_SEMIJOIN_SORT_AMBIGUITY_H
#define INDEX_SEMIJOIN_SORT_AMBIGUITY_H

#include "index/semijoin/plan.h"

/*
 * Returns whether the attribute of `order` may hold such values. Loads collation weights, which may decline
 * `query`.
 */
bool index_sort_ambiguity_is_possible(index_query *query, const index_order *order);

/*
 * Declines `query` if the `count` `values`, taken from the attribute of `order`, include such values.
 * Reorders `values`, and ignores NULLs.
 */
void index_sort_ambiguity_check_values(index_query *query, const index_order *order, sql_text *values,
                                       size_t count);

#endif
