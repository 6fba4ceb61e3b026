/* Materializes a derived table as a column that is valid until the query ends. */
#ifndef INDEX_JOIN_DERIVED_H
#define INDEX_JOIN_DERIVED_H

#include "index/bind/bound.h"

/*
 * Runs the SELECT of the derived `table`, and encodes its result as the base of the table's primary source,
 * in the arena of `query`.
 */
void join_derived_fill(index_query *query, bound_table *table);

#endif
