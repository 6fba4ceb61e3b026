/*
 * Fetches the properties of a connection's server. The handshake is unreliable, because a proxy sends its
 * own. So the server is queried, and the result is cached in the segment for a minute.
 */
#ifndef INTERCEPTORS_DATABASE_SERVER_H
#define INTERCEPTORS_DATABASE_SERVER_H

#include "interceptors/mysqlnd/server_info.h"

/*
 * Sets `conn->server` from the segment, or from the server if that record has expired. Returns false if the
 * query fails.
 */
bool server_fetch_info(connection *conn);

/* Expires the cached properties of the server of `conn`, as when a proxy has switched to another server. */
void server_expire_info(connection *conn);

/*
 * Returns whether a statement of `length` bytes is within the max_allowed_packet of `conn`, above which the
 * server closes the connection. Calls server_fetch_info() for a long statement.
 */
bool server_accepts_statement(connection *conn, size_t length);

#endif
