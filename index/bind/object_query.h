/*
 * Object queries: statements whose rows represent objects of the first table, and so get the tie-break of
 * sql/select/ties.h.
 */
#ifndef INDEX_BIND_OBJECT_QUERY_H
#define INDEX_BIND_OBJECT_QUERY_H

#include "index/base/context.h"

/* Returns whether the fields of `select` include `object_column` of its first table. */
bool bound_has_object_id(const sql_select *select, sql_text object_column);

/* Returns whether `select` is an object query on `object_column`, judging by its syntax alone. */
bool bound_is_object_query(const sql_select *select, sql_text object_column);

/*
 * Returns whether ties in `select` go to the higher id. Extends sql_ties_is_descending() to any date column
 * in `columns`, those of the first table.
 */
bool bound_is_tie_break_descending(const sql_select *select, const sql_columns *columns);

/*
 * Returns whether the fields of `select` are known not to read the rows or groups of other pages, so that the
 * server can compute them for one page alone.
 */
bool bound_has_local_fields(const sql_select *select);

/* Returns whether the id breaks the ties of `select`, whose first table has `columns`. Else its groups' keys
 * do. */
bool bound_breaks_ties_by_id(const sql_select *select, const sql_columns *columns);

/* Returns the first derived table of `select` that has a LIMIT, or NULL. */
const sql_select *bound_find_paged_table(const sql_select *select);

/*
 * Returns `statement` with the index's tie-break added to `select`, its tree or a derived table of that: the
 * id, or else the keys of its groups. Returns an absent text if `select` is not a page of an ordered result,
 * or has no ties. `columns` are those of its first table.
 */
sql_text bound_add_tie_break(sql_statement *statement, const sql_select *select, const sql_columns *columns);

#endif
