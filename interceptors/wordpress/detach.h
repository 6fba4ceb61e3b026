/*
 * Runs post-response work in a separate process, for SAPIs that cannot end a response before the request.
 *
 * The request has ended and would only close its database connection, so the new process inherits it. The
 * process retains none of the worker's client sockets, listening sockets or plugins' lock files.
 */
#ifndef INTERCEPTORS_WORDPRESS_DETACH_H
#define INTERCEPTORS_WORDPRESS_DETACH_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Calls `callback` with `conn` in a new process, and closes this process's side of `conn`. Returns false if
 * the process cannot be started.
 */
bool detach_run(connection *conn, void (*callback)(connection *conn));

#endif
