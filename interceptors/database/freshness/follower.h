/* The follower's proof of freshness: its heartbeat and its barrier (shm/channel/barrier.h), as a worker uses
 * them. */
#ifndef INTERCEPTORS_DATABASE_FRESHNESS_FOLLOWER_H
#define INTERCEPTORS_DATABASE_FRESHNESS_FOLLOWER_H

#include "interceptors/mysqlnd/connection.h"
#include "shm/channel/heartbeat.h"

/*
 * Returns whether a follower of `origin`, the database of `conn`, has a current heartbeat. Call
 * shm_handle_synchronize() first.
 */
bool follower_is_current(const connection *conn, uint64_t origin);

/*
 * Waits until the follower of `origin`, the database of `conn`, has published every commit before
 * `required_at_ns` (shm_clock_get_ns()). Returns the time up to which that holds (>= `required_at_ns`), or 0
 * on a timeout or without a current follower. The invalidations are in the follower's channel, so call
 * shm_handle_synchronize() again before the next lookup.
 */
uint64_t follower_wait_until_settled(const connection *conn, uint64_t origin, uint64_t required_at_ns);

/*
 * Requests a barrier from the follower that the previous request used, if any, without waiting. Call it at
 * the request's start, after reading the time that will be passed as `required_at_ns`.
 */
void follower_request_barrier_early(void);

/*
 * Sets `heartbeat` to the best one for the database of `conn` on `origin`, or on any server if that is 0, and
 * returns its state. Bypasses this worker's cache.
 */
shm_heartbeat_state follower_find(const connection *conn, uint64_t origin, shm_heartbeat *heartbeat);

/* Unmaps the heartbeat files. Call it at the module's shutdown. */
void follower_shutdown(void);

#endif
