/*
 * A table's keys and columns, from SHOW CREATE TABLE. It confirms what the table's name suggests, and says
 * nothing of triggers or of other writers. The segment caches it for a minute, or until this host or the
 * follower sees the definition change.
 */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_TABLE_DEFINITION_H
#define INTERCEPTORS_DATABASE_SCHEMA_TABLE_DEFINITION_H

#include "index/base/result.h"
#include "interceptors/mysqlnd/connection.h"

/*
 * Copies the definition of the table `name` into `table`. May send statements on `conn`, also in a
 * transaction. Requires shm_handle_synchronize(), and does not synchronize the segment.
 *
 * `name_space` is the table's from namespace_identify_table(), or 0 to accept the definition of any table of
 * that name. Returns false for a name that a temporary table may hide, and if the request has read too many
 * definitions. One that cannot be read, such as a view's, is SQL_DEFINITION_UNKNOWN and has no columns.
 */
bool table_definition_load(connection *conn, sql_text name, uint64_t name_space, index_table *table);

/*
 * Calls table_definition_load() with `conn`, `name`, `name_space` and `table`. Returns false if that does, or
 * if `table` has no columns.
 */
static inline bool table_definition_get(connection *conn, sql_text name, uint64_t name_space,
                                        index_table *table)
{
    return table_definition_load(conn, name, name_space, table) && table->columns.count > 0;
}

/*
 * Copies the last definition that was read for the table `name` on `conn` into `table`, and sends nothing. It
 * may be outdated, so no result may depend on it. Returns false if none is cached, or if it has no columns.
 * Requires shm_handle_synchronize().
 */
bool table_definition_get_cached(const connection *conn, sql_text name, index_table *table);

#endif
