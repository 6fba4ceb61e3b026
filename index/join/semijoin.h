/* Inner joins on two object columns, applied to the tables' row bitmaps 64 ids at a time. */
#ifndef INDEX_JOIN_SEMIJOIN_H
#define INDEX_JOIN_SEMIJOIN_H

#include "index/join/loop.h"

/*
 * Restricts `plan->selected` to the rows that have a join partner. A table that is then no longer needed is
 * eliminated, and its join condition becomes true.
 */
void join_apply_semijoins(join_plan *plan);

#endif
