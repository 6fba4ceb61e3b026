/* Applies a patch to a base or to an older patch, in linear time and without fetching rows. */
#ifndef INDEX_COLUMN_MERGE_H
#define INDEX_COLUMN_MERGE_H

#include "index/column/column.h"

/*
 * Sets `merged`, in the arena of `query`, to the rows of the patch `newer` and the rows of `older` that it
 * does not replace. The replaced ids are the union of those of both. The caller sets `base_id`.
 */
void index_merge_columns(index_query *query, const index_column *older, const index_column *newer,
                         index_rows *merged);

#endif
