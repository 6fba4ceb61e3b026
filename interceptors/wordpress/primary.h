/*
 * Determines whether a connection reaches the site's primary server.
 *
 * A drop-in may leave `$wpdb->dbh` pointing at a replica, which need not be read-only and which no query
 * distinguishes from a primary. Cached rows from one that lags would outlive the lag, so only wp-config.php
 * is trusted.
 */
#ifndef INTERCEPTORS_WORDPRESS_PRIMARY_H
#define INTERCEPTORS_WORDPRESS_PRIMARY_H

#include "interceptors/mysqlnd/connection.h"

/* Returns whether the target of `conn` is DB_HOST and, if a drop-in extends wpdb, its database is DB_NAME. */
bool primary_matches_connection(const connection *conn);

/* Returns DB_NAME as a borrowed reference, or NULL. */
const zend_string *primary_get_database(void);

/* Interns the constants' names. Call it at start-up. */
void primary_startup(void);

#endif
