/*
 * A column descriptor: the source, serialized into its column, so that the audit can fetch the rows again
 * without the query.
 */
#ifndef INDEX_STORE_DESCRIPTOR_H
#define INDEX_STORE_DESCRIPTOR_H

#include "index/store/source.h"

/* Returns the descriptor of `source`, in the arena of `query`. */
sql_text index_descriptor_serialize(index_query *query, const index_source *source);

/*
 * Sets the fields of `source` that planning sets, from `descriptor`. Copies the texts into the arena of
 * `query`. Returns the `session_hash` of the database under which the column was built, which may be 0.
 */
uint64_t index_descriptor_parse(index_query *query, sql_text descriptor, index_source *source);

#endif
