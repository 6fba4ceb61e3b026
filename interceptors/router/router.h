/*
 * The router receives every statement on WordPress's connection as its final SQL, after every filter and
 * below any drop-in. It calls the tiers in order, and maintains the statistics, FOUND_ROWS(), the slow list
 * and the outcome.
 */
#ifndef INTERCEPTORS_ROUTER_ROUTER_H
#define INTERCEPTORS_ROUTER_ROUTER_H

#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/router/outcome.h"

extern const shadowmeta_mysqlnd_plugin_listener router_listener;

/* Sets `outcome` to what the tiers would do with `statement` on `conn`, without sending it. `outcome` points
 * into `statement`. Returns false if the router is inactive for `conn`, which may be NULL. */
bool router_explain(connection *conn, sql_statement *statement, router_outcome *outcome);

#endif
