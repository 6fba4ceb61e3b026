#include "shm/channel/barrier.h"

#include "shm/os/system.h"

/* A request that woke nobody was lost. One that woke a process may still have missed the follower. */
#define LOST_REQUEST_RETRY_NS UINT64_C(250000)
#define REQUEST_RETRY_NS UINT64_C(4000000)

#define LOAD(member) __atomic_load_n(&(member), __ATOMIC_ACQUIRE)
#define STORE(member, value) __atomic_store_n(&(member), value, __ATOMIC_RELEASE)

bool shm_barrier_request_round(const shm_barrier *barrier)
{
    return shm_wake_futex(&barrier->request_futex);
}

uint64_t shm_barrier_wait(const shm_barrier *barrier, shm_barrier_client *client, uint64_t required_at_ns,
                          uint64_t timeout_ns)
{
    uint64_t deadline_ns = shm_clock_get_ns() + timeout_ns;
    uint64_t request_at_ns = 0;
    for (;;) {
        /* `sequence` is read first, so a completion after these loads makes the futex wait return. */
        uint32_t sequence = LOAD(barrier->sequence);
        uint64_t started_at_ns = LOAD(barrier->started_at_ns);
        uint64_t settled_at_ns = LOAD(barrier->settled_at_ns);
        uint64_t now_ns = shm_clock_get_ns();
        if (settled_at_ns >= required_at_ns) {
            return settled_at_ns <= now_ns ? settled_at_ns : 0;
        }
        bool needs_round = started_at_ns < required_at_ns;
        if (needs_round && now_ns >= request_at_ns) {
            request_at_ns =
                now_ns + (shm_barrier_request_round(barrier) ? REQUEST_RETRY_NS : LOST_REQUEST_RETRY_NS);
        }
        bool is_behind = started_at_ns > settled_at_ns && now_ns - started_at_ns > timeout_ns;
        bool is_unresponsive = client->has_timed_out && client->sequence == sequence;
        if (!LOAD(barrier->is_available) || is_behind || is_unresponsive) {
            return 0;
        }
        if (now_ns >= deadline_ns) {
            *client = (shm_barrier_client){.has_timed_out = true, .sequence = sequence};
            return 0;
        }
        uint64_t wake_at_ns = needs_round && request_at_ns < deadline_ns ? request_at_ns : deadline_ns;
        shm_wait_on_futex(&barrier->sequence, sequence, wake_at_ns - now_ns);
    }
}

bool shm_barrier_wait_for_request(const shm_barrier *barrier, uint64_t *throttled_until_ns,
                                  uint64_t timeout_ns)
{
    if (!shm_wait_on_futex(&barrier->request_futex, LOAD(barrier->request_futex), timeout_ns)) {
        return false;
    }
    uint64_t now_ns = shm_clock_get_ns();
    uint64_t backlog_ns = *throttled_until_ns > now_ns ? *throttled_until_ns - now_ns : 0;
    *throttled_until_ns = now_ns + backlog_ns + SHM_BARRIER_INTERVAL_NS;
    if (backlog_ns > SHM_BARRIER_BURST * SHM_BARRIER_INTERVAL_NS) {
        shm_sleep_us((backlog_ns - SHM_BARRIER_BURST * SHM_BARRIER_INTERVAL_NS) / 1000);
    }
    return true;
}

void shm_barrier_start_round(shm_barrier *barrier, uint64_t started_at_ns)
{
    STORE(barrier->started_at_ns, started_at_ns);
}

static void wake_waiters(shm_barrier *barrier)
{
    __atomic_fetch_add(&barrier->sequence, 1, __ATOMIC_RELEASE);
    shm_wake_futex(&barrier->sequence);
}

void shm_barrier_complete_round(shm_barrier *barrier, uint64_t started_at_ns)
{
    /* One slow round may be a scheduling delay. Two in a row predict a third. */
    bool is_slow = shm_clock_get_ns() - started_at_ns > SHM_BARRIER_TIMEOUT_NS;
    STORE(barrier->settled_at_ns, started_at_ns);
    STORE(barrier->is_available, !is_slow || !barrier->was_slow);
    barrier->was_slow = is_slow;
    wake_waiters(barrier);
}

void shm_barrier_suspend(shm_barrier *barrier)
{
    STORE(barrier->is_available, false);
    wake_waiters(barrier);
}
