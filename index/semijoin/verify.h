/* A meta query is planned by its tables' names. This checks the plan against the server's definitions. */
#ifndef INDEX_SEMIJOIN_VERIFY_H
#define INDEX_SEMIJOIN_VERIFY_H

#include "index/semijoin/plan.h"

/*
 * Declines `query` unless each table of `plan` has the keys of its role, and each column that the statement
 * names has the described type and belongs to one table only. Other columns are not checked.
 */
void index_verify_plan(index_query *query, const index_plan *plan);

#endif
