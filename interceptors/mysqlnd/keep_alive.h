/* Prevents the idle timeout of a connection whose reads are all served from memory. */
#ifndef INTERCEPTORS_MYSQLND_KEEP_ALIVE_H
#define INTERCEPTORS_MYSQLND_KEEP_ALIVE_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Pings the server if `conn` has sent nothing recently, so that a cached read resets the idle timer as the
 * SELECT would have. Returns false, with the error set on `conn`, if the server has closed the connection.
 */
bool keep_alive_send_if_due(connection *conn);

#endif
