/*
 * The names and types of a statement's fields, as the server's packets. Requesting them also makes the server
 * validate the statement, once for each shape.
 */
#ifndef INDEX_QUERY_RESULT_METADATA_H
#define INDEX_QUERY_RESULT_METADATA_H

#include "index/base/context.h"

/*
 * Returns the column definition packets of `statement`, from the segment or else from the server.
 * `definitions_hash` covers the definitions of its tables. Declines `query` if the server rejects the
 * statement.
 */
sql_text index_get_result_metadata(index_query *query, sql_statement *statement, uint64_t definitions_hash);

#endif
