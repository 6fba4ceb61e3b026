/* The schema of a table whose rows may be cached, in results or in index columns: every change to it must
 * show in some statement's text. */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_TABLE_SCHEMA_H
#define INTERCEPTORS_DATABASE_SCHEMA_TABLE_SCHEMA_H

#include "index/base/result.h"
#include "interceptors/database/schema/read_scope.h"

typedef struct {
    uint32_t table; /* the hash that identifies it in changes */
    uint64_t name_space;
    uint64_t definition_hash; /* schema_stamp_get_hash() at the time of loading */
    index_table *schema;      /* allocated by the caller */
} table_schema;

/*
 * Fills in `result` for the table `name` in `scope`, which may send statements on `conn`. Returns false and
 * sets `error` if the table cannot be cached; on true, the segment is still ready.
 */
bool table_schema_load(connection *conn, const read_scope *scope, sql_text name, table_schema *result,
                       schema_error *error);

#endif
