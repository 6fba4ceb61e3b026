/*
 * Limits the time that a request spends on querying table metadata.
 *
 * Each kind of statement has a budget that covers an ordinary site's first page. Statements are charged by
 * estimate, so the limit does not depend on the host's load. Over the budget, they get an eighth of the time,
 * and a table that is not identified yet is read from the database.
 */
#ifndef INTERCEPTORS_DATABASE_INTROSPECTION_H
#define INTERCEPTORS_DATABASE_INTROSPECTION_H

#include "interceptors/mysqlnd/connection.h"

/* Returns whether a statement of `kind` may be sent now. */
bool introspection_is_allowed(introspection_kind kind);

/* Charges to `kind` a statement on the times of `table_count` tables that began at `start_ns`. It may send a
 * statement on `conn`. */
void introspection_charge_table_times(connection *conn, introspection_kind kind, uint32_t table_count,
                                      uint64_t start_ns);

/* Charges the reading of one table's definition, which began at `start_ns`. */
void introspection_charge_definition(uint64_t start_ns);

/*
 * Returns whether the request may wait for a statement that opens every table of the database of `conn`: if
 * there are few, or the request has already run for much longer. It may send a statement.
 */
bool introspection_allows_full_scan(connection *conn);

/* Allows no probe until introspection_allows_full_scan() is true for `conn`. It may send a statement. */
void introspection_pause_until_full_scan(connection *conn);

/* Records the request's start time. */
void introspection_begin_request(void);

#endif
