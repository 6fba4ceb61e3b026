/* Resolves the conditions of index/store/row_changes.h to object ids. */
#ifndef INDEX_STORE_LOCATE_H
#define INDEX_STORE_LOCATE_H

#include "index/store/row_changes.h"

/*
 * Asks the server for the rows that have the current values in `changes`, and adds their objects to `delta`.
 * Returns false if there are too many, or an id does not fit in a column. Declines the query if the statement
 * fails.
 */
bool index_locate_in_table(index_row_changes *changes, index_delta *delta);

/*
 * Adds to `delta` the objects that `changes` names, and those whose stored rows may have its old values.
 * Returns false if there are too many, an id does not fit in a column, or a locator is stale.
 */
bool index_locate_in_column(const index_row_changes *changes, index_delta *delta);

#endif
