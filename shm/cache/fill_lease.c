/*
 * A slot is a pair of a state and the holder's token. The state has the top 32 bits of the lease id, then the
 * low 31 bits of the expiry time, then HAS_WAITERS. Its low half is the futex.
 */
#include "shm/cache/fill_lease.h"

#include "shm/os/system.h"

#define HAS_WAITERS UINT64_C(1)
#define EXPIRY_MASK UINT64_C(0xfffffffe)
#define ID_MASK (~UINT64_C(0xffffffff))

static shm_pair *get_slot(shm_segment *segment, uint64_t id)
{
    return &segment->header->fill_leases[id % SHM_FILL_LEASE_SLOTS];
}

static uint64_t encode_expiry(uint32_t timeout_ms)
{
    return (shm_clock_get_ms() + timeout_ms) << 1 & EXPIRY_MASK;
}

/* Returns the time until the lease with `state` expires, or 0 if it has expired. */
static uint64_t get_remaining_ms(uint64_t state)
{
    uint64_t remaining_ms = ((state - encode_expiry(0)) & EXPIRY_MASK) >> 1;
    return remaining_ms <= SHM_FILL_LEASE_TIMEOUT_MS ? remaining_ms : 0;
}

/* Sets `state` to that of `slot`, and returns whether the slot still has `lease`. */
static bool read_state(shm_pair *slot, const shm_fill_lease *lease, uint64_t *state)
{
    *state = atomic_load(&slot->first);
    return (*state & ID_MASK) == (lease->id & ID_MASK) && atomic_load(&slot->second) == lease->holder;
}

shm_fill_lease_status shm_fill_lease_acquire(shm_segment *segment, uint64_t id, shm_fill_lease *lease)
{
    shm_pair *slot = get_slot(segment, id);
    uint64_t token = shm_segment_acquire_token(segment);
    while (token != 0) {
        uint64_t state = atomic_load(&slot->first);
        uint64_t holder = atomic_load(&slot->second);
        if (holder != 0 && holder != token && get_remaining_ms(state) > 0) {
            if ((state & ID_MASK) != (id & ID_MASK)) {
                break;
            }
            if (shm_liveness_is_token_alive(segment->fd, holder)) {
                *lease = (shm_fill_lease){id, holder};
                return SHM_FILL_LEASE_HELD;
            }
        }
        if (shm_pair_compare_and_swap(slot, state, holder,
                                      (id & ID_MASK) | encode_expiry(SHM_FILL_LEASE_TIMEOUT_MS), token)) {
            *lease = (shm_fill_lease){id, token};
            return SHM_FILL_LEASE_ACQUIRED;
        }
    }
    return SHM_FILL_LEASE_UNAVAILABLE;
}

bool shm_fill_lease_wait(shm_segment *segment, const shm_fill_lease *lease)
{
    shm_pair *slot = get_slot(segment, lease->id);
    uint64_t state = 0;
    if (!read_state(slot, lease, &state) || get_remaining_ms(state) == 0) {
        return false;
    }
    if (shm_pair_compare_and_swap(slot, state, lease->holder, state | HAS_WAITERS, lease->holder) &&
        !shm_wait_on_futex(&slot->first, (uint32_t)(state | HAS_WAITERS),
                           SHM_FILL_LEASE_CHECK_PERIOD_MS * UINT64_C(1000000))) {
        return shm_liveness_is_token_alive(segment->fd, lease->holder);
    }
    return read_state(slot, lease, &state);
}

void shm_fill_lease_shorten(shm_segment *segment, const shm_fill_lease *lease, uint32_t timeout_ms)
{
    shm_pair *slot = get_slot(segment, lease->id);
    uint64_t state = 0;
    while (read_state(slot, lease, &state) && get_remaining_ms(state) > timeout_ms &&
           !shm_pair_compare_and_swap(slot, state, lease->holder,
                                      (state & ~EXPIRY_MASK) | encode_expiry(timeout_ms), lease->holder)) {
    }
}

void shm_fill_lease_release(shm_segment *segment, const shm_fill_lease *lease)
{
    shm_pair *slot = get_slot(segment, lease->id);
    uint64_t state = 0;
    do {
        if (!read_state(slot, lease, &state)) {
            return;
        }
    } while (!shm_pair_compare_and_swap(slot, state, lease->holder, 0, 0));
    if (state & HAS_WAITERS) {
        shm_wake_futex(&slot->first);
    }
}
