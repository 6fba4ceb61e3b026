#include "interceptors/database/freshness/freshness.h"

#include "common/guard.h"
#include "interceptors/database/freshness/follower.h"
#include "interceptors/database/freshness/timestamps.h"
#include "interceptors/database/freshness/write_count.h"
#include "shm/os/system.h"

/* A request rechecks its proof after RECHECK_MS, and needs a new one if it is older than
 * FRESHNESS_PROOF_AGE_MS. */
#define PROOF_AGE_MAX_MS 250
#define RECHECK_MS (PROOF_AGE_MAX_MS - FRESHNESS_PROOF_AGE_MS - SHM_CLOCK_LAG_MS)

/* A proof costs about as much as this many cheap SELECTs. */
#define READS_PER_BARRIER 4
#define READS_PER_STATEMENT 10

/* The first versions in which InnoDB has update times. */
#define MARIADB_UPDATE_TIMES 100202
#define MYSQL_UPDATE_TIMES 50702

#define TABLE_PROOF_SLOTS 64

typedef enum { PROOF_NONE, PROOF_OF_DATABASE, PROOF_OF_EACH_TABLE } proof_extent;

typedef struct freshness_state {
    /* The scope of the proof. */
    uint64_t account;
    uint64_t origin;
    uint64_t generation;

    uint64_t recheck_at_ms;
    proof_extent extent;
    uint64_t max_age_ms;
    timestamps_requirement requirement;

    bool has_external_writers;
    unsigned reads_per_proof;
    uint64_t write_count;            /* REQUEST(freshness).write_count at the last read */
    unsigned remaining_bypass_count; /* reads that bypass the cache before a write causes a new proof */

    struct {
        uint64_t name_hash;
        bool is_covered;
    } table_proofs[TABLE_PROOF_SLOTS];
} freshness_state;

#define FRESHNESS(member) REQUEST(freshness.member)

void freshness_begin_request(void)
{
    FRESHNESS(required_at_ns) = shm_clock_get_ns();
    if (SETTING(enabled) && SETTING(detect_outside_writes)) {
        follower_request_barrier_early();
    }
}

void freshness_end_request(void)
{
    request_free_member(FRESHNESS(state));
}

void freshness_expire_proof(void)
{
    /*
     * WordPress initializes its object cache just before its first read. Any proof since the request began is
     * sufficient.
     */
    FRESHNESS(is_expired) |= FRESHNESS(state) != NULL || counts_sum_statements(&REQUEST(counts)) > 0;
}

bool freshness_requires_proof_per_read(void)
{
    zval *flag = SETTING(detect_outside_writes) && REQUEST(object_cache).class_entry == NULL
                     ? zend_hash_str_find_ind(&EG(symbol_table), ZEND_STRL("_wp_using_ext_object_cache"))
                     : NULL;
    if (flag != NULL) {
        ZVAL_DEREF(flag);
    }
    return flag != NULL && Z_TYPE_P(flag) > IS_FALSE;
}

bool freshness_is_serving_allowed(const connection *conn, const table_identity *identity)
{
    return !SETTING(require_follower) || follower_is_current(conn, identity->origin);
}

static void prove_by_follower(freshness_state *state, const connection *conn)
{
    state->has_external_writers = true;
    state->reads_per_proof = READS_PER_BARRIER;
    if (GUARD_IS_ACTIVE("follower_barrier")) {
        REQUEST(counts).request[COUNT_PROOFS]++;
        state->extent = follower_wait_until_settled(conn, state->origin, FRESHNESS(required_at_ns)) != 0
                            ? PROOF_OF_DATABASE
                            : PROOF_NONE;
    } else {
        state->extent = PROOF_OF_DATABASE;
    }
    state->max_age_ms = 0;
}

/*
 * Returns whether the server of `conn` maintains its tables' update times. A server that reports no write
 * count only emulates MySQL, whatever its version.
 */
static bool has_update_times(const connection *conn, const write_count_record *record)
{
    return record->baseline_at_ns != 0 &&
           conn->server.version >= (connection_is_mariadb(conn) ? MARIADB_UPDATE_TIMES : MYSQL_UPDATE_TIMES);
}

static void prove_by_server(freshness_state *state, connection *conn)
{
    write_count_record record;
    write_count_status status = write_count_prove(conn, state->origin, FRESHNESS(required_at_ns), &record);
    bool is_sole_writer = status == WRITE_COUNT_PROVED;
    state->extent = status == WRITE_COUNT_UNDECIDED ? PROOF_NONE : PROOF_OF_EACH_TABLE;
    state->max_age_ms = is_sole_writer && !record.has_untrusted_credit ? 0 : SETTING(max_age_ms);
    state->reads_per_proof = READS_PER_STATEMENT;
    state->has_external_writers = !is_sole_writer || write_count_has_recent_external_write(&record);
    state->requirement =
        (timestamps_requirement){.required_at_ns = FRESHNESS(required_at_ns),
                                 .counted_since_ns = is_sole_writer ? record.sole_writer_since_ns : 0,
                                 .grants_hash = record.grants_hash,
                                 .has_update_times = has_update_times(conn, &record)};
}

/* Keeps the segment mapped while a proof is made. Returns the time for finish_proof(). */
static uint64_t start_proof(void)
{
    SHM->mapping_hold_count++;
    return shm_clock_get_ns();
}

/* Returns whether the segment of `generation` is ready, with all that was published meanwhile. */
static bool finish_proof(uint64_t generation, uint64_t start_ns)
{
    bool is_ready = shm_handle_synchronize(SHM) && SHM->generation == generation;
    SHM->mapping_hold_count--;
    REQUEST(counts).request[COUNT_PROOF_MICROSECONDS] += (shm_clock_get_ns() - start_ns) / 1000;
    return is_ready;
}

write_count_status freshness_prove_write_count(connection *conn, uint64_t origin, uint64_t required_at_ns,
                                               write_count_record *record)
{
    *record = (write_count_record){0};
    if (!shm_handle_synchronize(SHM)) {
        return WRITE_COUNT_UNAVAILABLE;
    }
    uint64_t generation = SHM->generation;
    uint64_t start_ns = start_proof();
    write_count_status status = write_count_prove(conn, origin, required_at_ns, record);
    return finish_proof(generation, start_ns) ? status : WRITE_COUNT_UNAVAILABLE;
}

static void refresh_proof(freshness_state *state, connection *conn, uint64_t origin)
{
    uint64_t start_ns = start_proof();
    uint64_t oldest_ns =
        FRESHNESS(is_expired) ? start_ns : start_ns - FRESHNESS_PROOF_AGE_MS * UINT64_C(1000000);
    FRESHNESS(required_at_ns) = MAX(FRESHNESS(required_at_ns), oldest_ns);
    FRESHNESS(is_expired) = false;
    *state = (freshness_state){.account = conn->session.account_hash,
                               .origin = origin,
                               .generation = SHM->generation,
                               .write_count = state->write_count};
    if (follower_is_current(conn, origin)) {
        prove_by_follower(state, conn);
    } else {
        prove_by_server(state, conn);
    }
    state->extent = finish_proof(state->generation, start_ns) ? state->extent : PROOF_NONE;
    state->recheck_at_ms = shm_clock_get_ms() + RECHECK_MS;
}

/*
 * Returns whether a read of `cost` must bypass the cache. A write may have acquired a lock that another host
 * held.
 */
static bool should_bypass_after_write(freshness_state *state, freshness_read_cost cost)
{
    if (state->write_count != FRESHNESS(write_count)) {
        state->write_count = FRESHNESS(write_count);
        if (state->has_external_writers || state->origin == 0) {
            FRESHNESS(is_expired) = true;
            state->remaining_bypass_count = state->reads_per_proof;
        }
    }
    if (state->remaining_bypass_count == 0 || cost == FRESHNESS_COSTLY_READ) {
        return false;
    }
    state->remaining_bypass_count--;
    return true;
}

static bool count_if_bypassed(bool is_proved)
{
    REQUEST(counts).request[COUNT_BYPASSED_READS] += !is_proved;
    return is_proved;
}

bool freshness_begin_read(connection *conn, const table_identity *identity, freshness_read_cost cost,
                          uint64_t *max_age_ms)
{
    if (!SETTING(detect_outside_writes)) {
        *max_age_ms = follower_is_current(conn, identity->origin) ? 0 : SETTING(max_age_ms);
        return true;
    }
    freshness_state *state = REQUEST_ALLOCATED(freshness.state);
    REQUEST(counts).request[COUNT_PROOF_READS]++;
    if (should_bypass_after_write(state, cost)) {
        return count_if_bypassed(false);
    }
    FRESHNESS(is_expired) |= cost == FRESHNESS_COSTLY_READ && freshness_requires_proof_per_read();
    if (UNEXPECTED(FRESHNESS(is_expired) || shm_clock_get_ms() >= state->recheck_at_ms ||
                   state->origin != identity->origin || state->account != conn->session.account_hash ||
                   state->generation != SHM->generation)) {
        refresh_proof(state, conn, identity->origin);
    }
    *max_age_ms = state->max_age_ms;
    return count_if_bypassed(state->extent != PROOF_NONE);
}

bool freshness_covers_table(connection *conn, const table_identity *identity, uint64_t name_hash)
{
    freshness_state *state = FRESHNESS(state);
    if (!SETTING(detect_outside_writes)) {
        return true;
    }
    if (state->extent != PROOF_OF_EACH_TABLE || state->origin != identity->origin) {
        return count_if_bypassed(state->extent == PROOF_OF_DATABASE && state->origin == identity->origin);
    }
    size_t slot = name_hash % TABLE_PROOF_SLOTS;
    if (UNEXPECTED(state->table_proofs[slot].name_hash != name_hash)) {
        uint64_t start_ns = start_proof();
        bool is_covered = timestamps_prove(conn, identity, name_hash, &state->requirement);
        state->table_proofs[slot].is_covered = finish_proof(state->generation, start_ns) && is_covered;
        state->table_proofs[slot].name_hash = name_hash;
    }
    return count_if_bypassed(state->table_proofs[slot].is_covered);
}
