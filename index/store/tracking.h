/* Selects how the writes to a source's table are detected. */
#ifndef INDEX_STORE_TRACKING_H
#define INDEX_STORE_TRACKING_H

#include "index/store/source.h"

/*
 * Sets the `tracking` of `source` to the most precise that `schema` allows, and the fields that go with it.
 * The table and the object column of `source` must be set.
 */
void index_tracking_select(index_source *source, const index_table *schema);

#endif
