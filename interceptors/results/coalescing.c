#include "interceptors/results/coalescing.h"

#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/mysqlnd/keep_alive.h"
#include "shm/os/system.h"

/* The application may never send the FOUND_ROWS() that completes an entry, or may wait for a waiter first. */
#define PHP_CODE_TIMEOUT_MS 250

static bool is_segment_attached(const coalescing_state *state)
{
    return SHM->segment.header != NULL && SHM->generation == state->generation;
}

static shm_key make_record_key(const coalescing_state *state)
{
    return shared_record_make_key(SHARED_RECORD_WAIT_OUTCOME, 0, 0, state->statement_hash);
}

static bool is_waiting_useful(const coalescing_state *state)
{
    uint8_t is_useful = 0;
    return !shared_record_get(make_record_key(state), &is_useful, sizeof is_useful) || is_useful != 0;
}

bool coalescing_join(coalescing_state *state, const shm_result_key *key, const shm_result *result)
{
    *state = (coalescing_state){.generation = SHM->generation, .statement_hash = key->entry.name_space};
    shm_fill_lease_status status =
        shm_fill_lease_acquire(&SHM->segment, shm_result_hash_snapshot(SHM, key, result), &state->lease);
    state->is_leader = status == SHM_FILL_LEASE_ACQUIRED;
    return status == SHM_FILL_LEASE_HELD && is_waiting_useful(state);
}

void coalescing_wait(const coalescing_state *state, connection *conn)
{
    /* The leader may acquire the same lease again before this process has seen it released. */
    uint64_t deadline_ms = shm_clock_get_ms() + SHM_FILL_LEASE_TIMEOUT_MS;
    REQUEST(counts).request[COUNT_RESULT_WAITS]++;
    process_publish_counts(); /* so that the status shows a wait that is still in progress */
    while (is_segment_attached(state) && shm_fill_lease_wait(&SHM->segment, &state->lease) &&
           shm_clock_get_ms() < deadline_ms && keep_alive_send_if_due(conn)) {
    }
}

void coalescing_record_outcome(const coalescing_state *state, bool is_useful)
{
    if (is_segment_attached(state) && SHM->is_usable && is_waiting_useful(state) != is_useful) {
        shared_record_set(make_record_key(state), &(uint8_t){is_useful}, sizeof(uint8_t));
    }
}

void coalescing_shorten_wait(const coalescing_state *state)
{
    if (state->is_leader && is_segment_attached(state)) {
        shm_fill_lease_shorten(&SHM->segment, &state->lease, PHP_CODE_TIMEOUT_MS);
    }
}

void coalescing_release(coalescing_state *state)
{
    if (state->is_leader && is_segment_attached(state)) {
        shm_fill_lease_release(&SHM->segment, &state->lease);
    }
    state->is_leader = false;
}
