/* Turns a test of one table's rows into a ROWS predicate, with the smallest source that can evaluate it. */
#ifndef INDEX_PREDICATE_ROWS_H
#define INDEX_PREDICATE_ROWS_H

#include "index/predicate/predicate.h"

/*
 * Returns the ROWS predicate for `test`, which reads only the table `alias`, and adds its source to `query`.
 * If `is_outer`, an object without rows is tested on a row of NULLs.
 */
index_predicate *index_rows_make_predicate(index_query *query, const index_alias *alias,
                                           index_predicate *test, bool is_outer);

/* Returns whether `predicate` is a test of meta_key that can be a source's filter. */
bool index_rows_is_key_test(const index_predicate *predicate);

/*
 * Returns whether `atom`, a test of meta_key, is a LIKE with a prefix. Such a test must be evaluated even on
 * rows that it has filtered, for the checks of index/predicate/key_range.h.
 */
bool index_rows_is_key_prefix_test(const index_predicate *atom);

/*
 * Restricts `source` to the rows that pass one of the `count` tests of meta_key in `atoms`, at most
 * INDEX_KEYS_MAX. The filter is in the arena of `query`.
 */
void index_rows_set_key_filter(index_query *query, index_source *source, const index_predicate *const *atoms,
                               size_t count);

/*
 * Returns the position of `expression` among the attributes of `source`, adding it if it is new. Declines
 * `query` if there are too many.
 */
size_t index_rows_add_attribute(index_query *query, index_source *source, index_expression expression);

/*
 * Returns the source of `query` for `expression` on the table `base`, creating it if necessary. If
 * `expression.sql` is NULL, only the ids are needed.
 */
index_source *index_rows_get_base_source(index_query *query, const index_alias *base,
                                         index_expression expression);

/*
 * Returns the alias for `source`, a table of the statement. Declines `query` if the index does not read that
 * table.
 */
index_alias index_rows_make_alias(index_query *query, const sql_source *source);

/*
 * Makes writes to any meta key affect `source`, unless `definition` shows that the table stores a key as it
 * is written.
 */
void index_rows_confirm_keys(index_source *source, const sql_definition *definition);

#endif
