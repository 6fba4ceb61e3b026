/*
 * The server turns a test of an indexed text column into a range of keys, and tests only the rows in it. A
 * matching text can lie outside that range, and the result then depends on the plan. Each function declines
 * where that is possible.
 */
#ifndef INDEX_PREDICATE_KEY_RANGE_H
#define INDEX_PREDICATE_KEY_RANGE_H

#include "index/predicate/predicate.h"

/*
 * Declines `query` if a value of `attribute` that matches `atom` may be outside the server's key range. The
 * matching values have their bits set in `codes`.
 */
void index_key_range_check_matches(index_query *query, const index_predicate *atom,
                                   const index_attribute *attribute, const uint64_t *codes);

/*
 * Declines `query` unless `left` and `right` keep their order under `collation`, or become equal, in any key
 * of `key_length` or more characters. A `key_length` of 0 means that there is no index.
 */
void index_key_range_check_pair(index_query *query, index_collation *collation, size_t key_length,
                                sql_text left, sql_text right);

/*
 * Declines `query` if the spaces with which a CHAR `column` is padded in keys and temporary tables can change
 * the order of the values of `attribute` under a NO PAD collation. `column` may be NULL.
 */
void index_key_range_check_padding(index_query *query, const sql_table_column *column,
                                   const index_attribute *attribute);

#endif
