/* Which columns a bound statement needs. */
#ifndef INDEX_BIND_SOURCES_H
#define INDEX_BIND_SOURCES_H

#include "index/bind/bound.h"

/*
 * Assigns each table its primary source and each used value its attribute, in `select` and all its
 * subqueries. Adds the sources to the query of `binder`.
 */
void bound_assign_sources(bound_binder *binder, bound_select *select);

#endif
