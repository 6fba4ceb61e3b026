/*
 * BOUND_STRATEGY_PAGE: the index finds the keys of one page, and the server computes the fields of those
 * objects or groups alone.
 */
#ifndef INDEX_QUERY_PAGE_H
#define INDEX_QUERY_PAGE_H

#include "index/join/collect.h"

/*
 * Sets the result of `query` to `statement`, in which `select` is restricted to the keys of the result's
 * `count` `rows`, has no offset, and breaks ties as the index does. Declines if there are too many keys, or
 * if one is NULL or negative.
 */
void index_page_rewrite(index_query *query, const sql_statement *statement, const bound_select *select,
                        join_accumulator *const *rows);

#endif
