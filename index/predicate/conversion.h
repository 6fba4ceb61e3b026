/*
 * The server converts a number or a date to the type of a column to fold constants and to look up keys. Where
 * that changes the result, the query is declined. This happens during execution, since a test that the binder
 * declines is still sent in a narrowed statement, which the server may plan differently.
 */
#ifndef INDEX_PREDICATE_CONVERSION_H
#define INDEX_PREDICATE_CONVERSION_H

#include "index/predicate/predicate.h"

/*
 * Declines `query` if the server's conversion of a literal of `atom` may change the result. `attribute` holds
 * the atom's subject, or is NULL if that is an object id.
 */
void index_conversion_check_literals(index_query *query, const index_predicate *atom,
                                     const index_attribute *attribute);

#endif
