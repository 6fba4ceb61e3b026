/*
 * The timestamp proof: a table has not changed if the server gives the same times for it as at the last
 * check, provided that any commit since then would have given others.
 *
 * The times are whole seconds, and MariaDB's is the start of the transaction. So they are trusted only once
 * they lie two seconds before the horizon: the moment from which no transaction is still open. That is now on
 * MySQL, and the start of the last lock check on MariaDB.
 *
 * A check invalidates a table only in this segment, and only when it can be served again. The write-count
 * proof needs one check of each table too, for what was written before its baseline.
 */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_TIMESTAMPS_H
#define INTERCEPTORS_DATABASE_FRESHNESS_TIMESTAMPS_H

#include "interceptors/database/table_namespace.h"

/* Times are by shm_clock_get_ns(). */
typedef struct {
    uint64_t required_at_ns; /* all commits before this must be visible */
    uint64_t
        counted_since_ns;  /* the write count has proved that there was no external one after this; or 0 */
    uint64_t grants_hash;  /* a hash of the account's privileges */
    bool has_update_times; /* the server is known to maintain them */
} timestamps_requirement;

/*
 * Returns whether the cached data of the table `name_hash`, a namespace_hash_table_name() in the database of
 * `identity`, meets `requirement`. If that takes a statement on `conn`, it checks the blog's other tables as
 * well.
 */
bool timestamps_prove(connection *conn, const table_identity *identity, uint64_t name_hash,
                      const timestamps_requirement *requirement);

/*
 * Returns whether the last check of the table `name_hash` in the database `origin`, by the account of `conn`,
 * left it untrusted.
 */
bool timestamps_is_bypassed(const connection *conn, uint64_t origin, uint64_t name_hash);

#endif
