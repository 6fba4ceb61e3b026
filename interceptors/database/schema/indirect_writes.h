/*
 * Whether entities and index columns of a table may be cached, given the writes that reach it without naming
 * it.
 *
 * A table that a trigger, a function, a cascading key or a MERGE table can write is not cached. One that is
 * only part of a view, as for reports, is cached under a namespace that changes with each write that names a
 * view.
 */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_INDIRECT_WRITES_H
#define INTERCEPTORS_DATABASE_SCHEMA_INDIRECT_WRITES_H

#include "interceptors/database/table_namespace.h"
#include "sql/tables/definition.h"

/*
 * Returns the namespace under which rows that are read next on `conn` from the table `name` of `definition`
 * may be stored, or 0 if they may not. `identity` is from namespace_identify_table(). May send statements,
 * and does not synchronize the segment.
 */
uint64_t indirect_writes_get_fill_namespace(connection *conn, const table_identity *identity, sql_text name,
                                            const sql_definition *definition);

/*
 * Returns the namespace in which to look up cached rows of the table `name` with `identity` on `conn`, or 0.
 * Sends no statement.
 */
uint64_t indirect_writes_get_lookup_namespace(const connection *conn, const table_identity *identity,
                                              sql_text name);

/*
 * Returns whether a table of `definition` may be part of a MERGE table in the database `origin`. May send
 * statements on `conn`.
 */
bool indirect_writes_may_be_merged(connection *conn, uint64_t origin, const sql_definition *definition);

#endif
