/*
 * Resolves a table name on a connection to a table namespace.
 *
 * Entries are stored under a namespace: a hash of the server's identity, the database, the table, its
 * creation time, and the character set of results. So two routes to one database share entries, two clones do
 * not, and a table that a dump has replaced starts empty. A probe fetches these values; its summary is cached
 * in the segment and refreshed by one process every few seconds.
 */
#ifndef INTERCEPTORS_DATABASE_TABLE_NAMESPACE_H
#define INTERCEPTORS_DATABASE_TABLE_NAMESPACE_H

#include "interceptors/database/registry.h"
#include "shm/os/hash.h"

/* Returns the hash that identifies the table `name` in a probe summary and in results. */
static inline uint64_t namespace_hash_table_name(sql_text name)
{
    return shm_hash_bytes(0, name.bytes, name.length);
}

/*
 * Fills in `identity` for the table `name` on `conn`, which may send a probe. Returns false if the table
 * cannot be cached now. Requires shm_handle_synchronize(); the segment is still ready if it returns true.
 */
bool namespace_identify_table(connection *conn, const zend_string *name, table_identity *identity);

/*
 * Returns whether rows read on `conn` may be stored for the table `identity`. One address can lead to several
 * servers, and the probe may have run on another connection. So this sends a statement, once in a request,
 * unless the server can have no replicas. Does not synchronize the segment.
 */
bool namespace_can_fill(connection *conn, const table_identity *identity);

/* Returns the origin from the last probe on the route of `conn`, or 0. Requires shm_handle_synchronize(). */
uint64_t namespace_get_origin(const connection *conn);

/*
 * Returns the namespace of the table whose namespace_hash_table_name() is `name_hash`, as of the probe that
 * identified `reference`; or 0 if the table cannot be cached or that probe did not include it. Sends no
 * statement.
 */
uint64_t namespace_find_by_hash(const table_identity *reference, uint64_t name_hash);

/*
 * Returns the namespace of the table `name` as of the probe that identified `reference`, or else from a new
 * probe on `conn`; or 0 if the table cannot be cached.
 */
uint64_t namespace_resolve_by_name(connection *conn, const table_identity *reference, sql_text name);

/* Returns the `created_s` of the table `name_hash`, as of the probe that identified `reference`; or 0. */
uint64_t namespace_get_creation_time(const table_identity *reference, uint64_t name_hash);

/* Returns the group of the current blog on `conn`, or 0 if WordPress has no tables yet. */
uint64_t namespace_get_group(const connection *conn);

/* Frees the request's copy of the probe summary. */
void namespace_end_request(void);

/*
 * Returns why the connection of `$wpdb` cannot use the cache, as far as this request has detected; or NULL.
 */
const char *namespace_get_error(void);

/* Returns why namespace_identify_table() has failed. Never NULL. */
const char *namespace_describe_failure(void);

#endif
