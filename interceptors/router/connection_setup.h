/*
 * Pipelines the commands of wpdb::db_connect(), so that these five take two round trips:
 *
 *     SET NAMES utf8mb4, SET NAMES ... COLLATE ..., SELECT @@SESSION.sql_mode
 *     SET SESSION sql_mode=..., the change of database
 *
 * WordPress discards the outcomes of the second and third SET, and every server supports the first. The two
 * responses that WordPress reads, the sql_mode and whether the database can be selected, are the server's.
 */
#ifndef INTERCEPTORS_ROUTER_CONNECTION_SETUP_H
#define INTERCEPTORS_ROUTER_CONNECTION_SETUP_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Defers `sql` if it is one of those SET statements and `conn` allows it, and sets `status` to the result of
 * the query method. Returns false if the caller must send `sql`.
 */
bool connection_setup_try_defer(connection *conn, sql_text sql, enum_func_status *status);

#endif
