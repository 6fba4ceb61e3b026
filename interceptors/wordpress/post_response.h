/* Work at the end of a request, on WordPress's connection, that no client waits for. */
#ifndef INTERCEPTORS_WORDPRESS_POST_RESPONSE_H
#define INTERCEPTORS_WORDPRESS_POST_RESPONSE_H

#include "interceptors/mysqlnd/connection.h"

/*
 * Schedules post-response work. Retains `$wpdb`, because PHP destroys unshared globals before it shuts down
 * extensions.
 */
void post_response_schedule(void);

/* Returns whether the request has an HTTP client; false in the CLI. */
bool post_response_has_client(void);

/*
 * If work is scheduled, calls `callback` after ending the response or, where the SAPI cannot do that, in a
 * separate process. Returns false if it was not called, as when the connection is closed or in a transaction.
 */
bool post_response_run(void (*callback)(connection *conn));

/* Releases the retained `$wpdb`. */
void post_response_end_request(void);

#endif
