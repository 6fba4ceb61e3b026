/*
 * A test that the index cannot evaluate is left in the narrowed statement. That is wrong if its result
 * depends on whether the server uses the column's own index, since a list of ids may change that.
 */
#ifndef INDEX_BIND_KEY_CONVERSION_H
#define INDEX_BIND_KEY_CONVERSION_H

#include "index/bind/bound.h"

/*
 * Returns whether the server may change a literal of `test`, a condition of `select`, as it converts it to a
 * key.
 */
bool bound_key_conversion_is_lossy(bound_select *select, const sql_node *test);

#endif
