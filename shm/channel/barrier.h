/*
 * The barrier: a request waits until a follower has published every commit that finished before a given time.
 *
 * The follower records the time, reads the head of the server's log, publishes the changes up to that head,
 * and stores the recorded time in `settled_at_ns`. One such round serves all requests that were made before
 * it.
 *
 * The structure is in the heartbeat file, which only the follower can write. A request triggers a round with
 * FUTEX_WAKE, which works on a read-only mapping. The wake-up can be lost, so the request repeats it until a
 * round has started. Correctness depends on `settled_at_ns` alone; the other members only shorten the wait.
 */
#ifndef SHM_CHANNEL_BARRIER_H
#define SHM_CHANNEL_BARRIER_H

#include <stdbool.h>
#include <stdint.h>

#define SHM_BARRIER_TIMEOUT_NS UINT64_C(20000000)

/* The follower accepts a burst of this many requests, and then one in each interval. */
#define SHM_BARRIER_BURST 32
#define SHM_BARRIER_INTERVAL_NS UINT64_C(500000)

/*
 * Times are from shm_clock_get_ns(). If the struct is zeroed, as after a truncation, every wait fails
 * immediately.
 */
typedef struct {
    uint64_t started_at_ns; /* of the latest round */
    uint64_t settled_at_ns; /* of the latest completed round */
    uint32_t request_futex; /* the follower waits on it; its value never changes */
    uint32_t sequence;      /* requests wait on it; incremented by each completion and suspension */
    uint32_t is_available;  /* a round can be expected within the timeout */
    uint32_t was_slow;      /* the latest completed round exceeded the timeout */
} shm_barrier;

/* One process's record of its last timeout on one barrier. A zeroed struct records none. */
typedef struct {
    bool has_timed_out;
    uint32_t sequence;
} shm_barrier_client;

/* Requests a round on `barrier` without waiting. Returns whether the follower was woken. */
bool shm_barrier_request_round(const shm_barrier *barrier);

/*
 * Waits on `barrier` for at most `timeout_ns` until every commit before `required_at_ns` is published.
 * Returns the time up to which that holds, or 0. Does not wait if the follower is unavailable, is in a round
 * that is older than `timeout_ns`, or has completed none since `client` last timed out.
 */
uint64_t shm_barrier_wait(const shm_barrier *barrier, shm_barrier_client *client, uint64_t required_at_ns,
                          uint64_t timeout_ns);

/*
 * Waits, in the follower, for a request on `barrier`. Returns true after a request, or false after
 * `timeout_ns`. Sleeps before returning true if requests exceed the rate limit, whose state is
 * `*throttled_until_ns` (initially 0).
 */
bool shm_barrier_wait_for_request(const shm_barrier *barrier, uint64_t *throttled_until_ns,
                                  uint64_t timeout_ns);

/*
 * Records in `barrier` that the follower starts a round at `started_at_ns`. Call it before reading the log's
 * head.
 */
void shm_barrier_start_round(shm_barrier *barrier, uint64_t started_at_ns);

/*
 * Records in `barrier` that the follower has published every commit before `started_at_ns`, and wakes the
 * waiting requests.
 */
void shm_barrier_complete_round(shm_barrier *barrier, uint64_t started_at_ns);

/* Makes waits on `barrier` fail immediately until the next completed round. Called by the follower. */
void shm_barrier_suspend(shm_barrier *barrier);

#endif
