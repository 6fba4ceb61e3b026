/*
 * Refreshes a database's columns after a response, each time that the journal or the row logs have advanced
 * by a quarter of their capacity. So a column that is seldom used does not lose its position in them, which
 * would force a rebuild.
 */
#ifndef INTERCEPTORS_INDEX_PERIODIC_REFRESH_H
#define INTERCEPTORS_INDEX_PERIODIC_REFRESH_H

#include "interceptors/mysqlnd/connection.h"

/* Schedules the refresh of the database of `conn` if it is due. Checks at most once in a request. */
void periodic_refresh_schedule(const connection *conn);

/* Refreshes the columns of the database of `conn`, if this request has scheduled that. */
void periodic_refresh_run(connection *conn);

#endif
