/*
 * Verifies where a SELECT that went through `$wpdb` was executed.
 *
 * A filter may rewrite it, and a drop-in may send it to a replica or serve it from its own cache. Its rows
 * may be shared only if it reached the expected connection unchanged and its result is complete.
 */
#ifndef INTERCEPTORS_MYSQLND_PROVENANCE_H
#define INTERCEPTORS_MYSQLND_PROVENANCE_H

#include "interceptors/mysqlnd/connection.h"

/* Identifies one awaited SELECT. */
typedef uint64_t provenance_id;

/*
 * Starts to await `sql` on `conn`, which may be NULL. Returns the id for provenance_end(). Several may be
 * open: a filter may read meta too, and fibers may end theirs in any order.
 */
provenance_id provenance_begin(const connection *conn, const zend_string *sql);

/*
 * Stops awaiting the SELECT `id`. Returns whether the `row_count` rows that `$wpdb` returned are its result.
 */
bool provenance_end(provenance_id id, uint64_t row_count);

/*
 * Returns whether a read of meta is waiting for its rows. Those are for entities, and not for any other
 * cache.
 */
static inline bool provenance_has_awaited_select(void)
{
    return REQUEST(awaited_selects) != NULL;
}

/* Checks whether `text`, which is about to be sent on `conn`, is an awaited SELECT. */
void provenance_handle_send(connection *conn, sql_text text);
/* Records that mysqlnd has stored a result of `row_count` rows on `conn`. */
void provenance_handle_stored_result(connection *conn, uint64_t row_count);
/* Removes all references to `conn`, which is being destroyed. */
void provenance_detach_connection(const connection *conn);
/* Frees the request's awaited SELECTs. */
void provenance_end_request(void);

#endif
