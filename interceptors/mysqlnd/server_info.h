/* The segment's copy of a server's properties, which database/server.h fetches. Nothing here sends a
 * statement. */
#ifndef INTERCEPTORS_MYSQLND_SERVER_INFO_H
#define INTERCEPTORS_MYSQLND_SERVER_INFO_H

#include "interceptors/mysqlnd/connection.h"
#include "shm/os/system.h"

/* Returns whether `server` has been fetched and has not expired. */
static inline bool server_info_is_current(const connection_server *server)
{
    return shm_clock_get_ms() < server->expires_at_ms;
}

/*
 * Sets `conn->server` from the segment, unless it is current. An expired record is accepted too, because
 * cached data is served for up to a probe's interval before any worker fetches it again.
 */
void server_info_load(connection *conn);

/*
 * Returns a hash, never 0, of the version and the capabilities in the handshake of `conn`. It distinguishes a
 * proxy from the server whose address it has taken over.
 */
uint64_t server_info_hash_handshake(const connection *conn);

/* Stores `conn->server` in the segment, if that is usable. */
void server_info_store(const connection *conn);

#endif
