/* The conditions under which a connection may read and fill the result cache. */
#ifndef INTERCEPTORS_RESULTS_SCOPE_H
#define INTERCEPTORS_RESULTS_SCOPE_H

#include "interceptors/database/freshness/freshness.h"
#include "interceptors/base/tier.h"
#include "interceptors/database/schema/read_scope.h"
#include "shm/cache/result.h"

/* Declines `response` with the results_reason and the detail of `error`. */
void results_scope_decline(tier_response *response, const schema_error *error);

/*
 * Returns the read scope of `conn`, valid until the next call; it may send a probe. Returns NULL, and
 * declines `response`, if the result cache is off or `conn` may not use it.
 */
const read_scope *results_scope_open(connection *conn, tier_response *response);

/*
 * Returns whether results read on `conn` may be stored under `scope`; see namespace_can_fill(). On false,
 * declines `response`.
 */
bool results_scope_may_fill(const read_scope *scope, connection *conn, tier_response *response);

/* Returns the cache key of the statement `sql` under `scope`. The key points into `sql`. */
static inline shm_result_key results_scope_make_key(const read_scope *scope, sql_text sql)
{
    return shm_result_make_key(scope->session_hash, scope->database, (shm_bytes){sql.bytes, sql.length});
}

/*
 * Returns whether the tables of the `count` `dependencies` under `scope` are proved fresh on `conn` for a
 * read of `cost`, and sets `max_age_ms` as freshness_begin_read() does. May send internal queries. On false,
 * declines `response`.
 */
bool results_scope_prove_freshness(const read_scope *scope, connection *conn,
                                   const shm_result_dependency *dependencies, size_t count,
                                   freshness_read_cost cost, uint64_t *max_age_ms, tier_response *response);

/* Returns whether `result` is of the session of `scope`, and none of its tables has been replaced. */
bool results_scope_has_tables(const read_scope *scope, const shm_result *result);

#endif
