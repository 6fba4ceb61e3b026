/*
 * Tracks the last SELECT that was served from memory, for as long as the server's session lacks its effects.
 *
 * A SELECT sets ROW_COUNT(), which the next statement replaces; the list of warnings, which MariaDB retains
 * until a statement uses a table; and FOUND_ROWS(), which most writes preserve. The session is updated only
 * before a statement that could observe the difference, so an ordinary request sends nothing extra.
 */
#ifndef INTERCEPTORS_ROUTER_UNSENT_SELECT_H
#define INTERCEPTORS_ROUTER_UNSENT_SELECT_H

#include "interceptors/base/tier.h"
#include "interceptors/mysqlnd/connection.h"

/*
 * Records that the SELECT `sql` on `conn` was served with `response`. Takes ownership of
 * `response->found_rows_packets`.
 */
void unsent_record_select(connection *conn, sql_text sql, const tier_response *response);

/* Records that `sql`, a SELECT FOUND_ROWS() on `conn`, was served with unsent_get_total()'s value. */
void unsent_record_count(const connection *conn, sql_text sql);

/*
 * Sets `total` to the value that FOUND_ROWS() must return on `conn`. Returns false if it is unknown, or the
 * server has it.
 */
bool unsent_get_total(connection *conn, uint64_t *total);

/* Returns the server's cached response to SQL_FOUND_ROWS_QUERY, or NULL. Call unsent_get_total() first. */
const zend_string *unsent_get_count_packets(void);

/* Records that the next statement has the total in its text, and so does not depend on the server's. */
void unsent_mark_total_supplied(void);

/*
 * Updates the session of `conn` if `sql`, which is about to be sent, depends on it; this may send a SELECT.
 * An absent `sql` is a command such as a ping.
 */
void unsent_synchronize_session(connection *conn, sql_text sql);

/* Discards the unsent SELECT if it belongs to `conn`. */
void unsent_clear(const connection *conn);
/* Discards the unsent SELECT of any connection. */
void unsent_end_request(void);

#endif
