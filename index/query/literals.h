/*
 * The column for an expression with a literal, such as `title REGEXP 'oak'`, is of no use once the literal
 * changes. So where a statement can be executed without that column, it is built only if the expression
 * recurs.
 */
#ifndef INDEX_QUERY_LITERALS_H
#define INDEX_QUERY_LITERALS_H

#include "index/base/result.h"

/* Records the expressions with `literals_hash` for `database`. Returns whether they were already recorded. */
bool index_literals_record(const index_database *database, uint64_t literals_hash);

#endif
