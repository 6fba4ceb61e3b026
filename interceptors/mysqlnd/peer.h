/*
 * Identifies a connection's server from its socket, without a statement.
 *
 * The text of DB_HOST is not enough: in two containers, one name, address or path can mean two servers.
 */
#ifndef INTERCEPTORS_MYSQLND_PEER_H
#define INTERCEPTORS_MYSQLND_PEER_H

#include "interceptors/mysqlnd/connection.h"

/* mysqlnd's socket for "localhost" when the caller names none. */
#define PEER_DEFAULT_SOCKET "/tmp/mysql.sock"

/* Returns the target that mysqlnd derives from the connect arguments `host`, `port` and `socket`. */
connection_target peer_make_target(MYSQLND_CSTRING host, unsigned port, MYSQLND_CSTRING socket);

/* Returns the file descriptor of the socket of `conn`, or -1. */
int peer_get_socket(const connection *conn);

/*
 * Returns an id that is equal only for connections to the same listener as `conn`; a random one if the
 * listener cannot be identified.
 */
uint64_t peer_compute_id(const connection *conn);

#endif
