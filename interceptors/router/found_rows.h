/* Serves FOUND_ROWS() after a SELECT that the server has not received. */
#ifndef INTERCEPTORS_ROUTER_FOUND_ROWS_H
#define INTERCEPTORS_ROUTER_FOUND_ROWS_H

#include "interceptors/base/tier.h"
#include "interceptors/mysqlnd/connection.h"

/*
 * Serves the statement of `request` from memory if it is a plain SELECT FOUND_ROWS(). Returns whether it did,
 * and then sets `status`.
 */
bool found_rows_try_serve(const tier_request *request, enum_func_status *status);

/*
 * Sends `sql` on `conn` and returns the status, as shadowmeta_mysqlnd_plugin_send_query() does. If it is a
 * SELECT or a SET that calls FOUND_ROWS(), the total is written into its text, so that ROW_COUNT() and the
 * warnings stay those of the previous statement.
 */
enum_func_status found_rows_send_query(connection *conn, sql_text sql);

#endif
