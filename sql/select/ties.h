/*
 * Tie-breaking for rows whose order ORDER BY does not determine. Every tier follows this one rule, so that
 * the pages of a paginated query are consistent whichever tier serves each.
 */
#ifndef SQL_SELECT_TIES_H
#define SQL_SELECT_TIES_H

#include "sql/select/select.h"

/*
 * Returns whether ties in `select` are ordered by descending id. They are if ORDER BY ends with a date
 * column, descending, so that the first of the newest rows is the one inserted last. Otherwise they are
 * ordered by ascending id.
 */
bool sql_ties_is_descending(const sql_select *select);

/*
 * Returns a copy of `text`, allocated from `arena`, with `items` at the end of the ORDER BY of `select`, a
 * tree of `text`. Returns an absent text if `items` is absent, if allocation fails, or if the server might
 * read the added items as part of a string literal.
 */
sql_text sql_ties_append_order(sql_arena *arena, sql_text text, const sql_select *select, sql_text items);

/* As sql_ties_append_order(), with `id_column` of the first table as the item, descending if `is_descending`.
 */
sql_text sql_ties_add_tie_breaker(sql_arena *arena, sql_text text, const sql_select *select,
                                  sql_text id_column, bool is_descending);

#endif
