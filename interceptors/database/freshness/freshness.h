/*
 * The freshness rule: a request sees every commit that finished before it began, whoever made it.
 *
 * This host's writes invalidate the cache as they happen. For all others, a cached read needs a proof that
 * was requested after the request began: the follower's barrier (follower.h), else the server's write count
 * (write_count.h), else the table's timestamps (timestamps.h). Without one the read goes to the database.
 *
 *     freshness_begin_read(), freshness_covers_table() for each table, lookup
 *
 * freshness_begin_read() and freshness_covers_table() may send statements, so call them only where PHP
 * without the extension would send a SELECT. Call shm_handle_synchronize() first; the same segment is still
 * synchronized if they return true. A fill needs neither call, but its entry is served only after a proof.
 */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_FRESHNESS_H
#define INTERCEPTORS_DATABASE_FRESHNESS_FRESHNESS_H

#include "interceptors/database/freshness/write_count.h"
#include "interceptors/database/table_namespace.h"

/* A running request renews a proof that is older than this. */
#define FRESHNESS_PROOF_AGE_MS 200

#define FRESHNESS_UNPROVED \
    "it cannot be proved that no external write has changed its tables; see shadowmeta doctor"
#define FRESHNESS_FOLLOWER_REQUIRED "shadowmeta.require_follower is on, and no follower is up to date"

/*
 * The cost of a read on the database. Directly after a write, a few cheap reads cost less than a new proof.
 */
typedef enum { FRESHNESS_CHEAP_READ, FRESHNESS_COSTLY_READ } freshness_read_cost;

/* Returns false if shadowmeta.require_follower forbids serving the database of `identity` on `conn` now. */
bool freshness_is_serving_allowed(const connection *conn, const table_identity *identity);

/*
 * Returns whether a read of `cost` on `conn` from the database of `identity` may proceed to
 * freshness_covers_table(). Sets `max_age_ms` to the maximum age of the data that it serves, or to 0 for no
 * limit.
 */
bool freshness_begin_read(connection *conn, const table_identity *identity, freshness_read_cost cost,
                          uint64_t *max_age_ms);

/*
 * Returns whether the table whose namespace_hash_table_name() is `name_hash` is proved fresh for the read
 * that freshness_begin_read() began with `conn` and `identity`.
 */
bool freshness_covers_table(connection *conn, const table_identity *identity, uint64_t name_hash);

/*
 * Calls write_count_prove() with `conn`, `origin`, `required_at_ns` and `record`, whichever proof the
 * request's reads use, and returns its status. Synchronizes the segment.
 */
write_count_status freshness_prove_write_count(connection *conn, uint64_t origin, uint64_t required_at_ns,
                                               write_count_record *record);

/* Makes the next cached read need a new proof, as when the process has emptied its object cache. */
void freshness_expire_proof(void);

/*
 * Returns whether the rows of a SELECT may be copied into another persistent object cache, where they would
 * outlive the proof. Each costly read then gets its own proof, and a tier forwards a cheap SELECT to the
 * server.
 */
bool freshness_requires_proof_per_read(void);

/* Records the request's start time, and requests an early barrier from the follower. */
void freshness_begin_request(void);
/* Frees the request's proof. */
void freshness_end_request(void);

#endif
