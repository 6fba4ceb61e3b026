#include "interceptors/object_cache/ownership.h"

#include "interceptors/database/freshness/freshness.h"
#include "interceptors/wordpress/primary.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/invalidation/dependency.h"
#include "shm/invalidation/write.h"
#include "shm/os/system.h"

#include "SAPI.h"

#define NANOSECONDS_PER_MS UINT64_C(1000000)
#define TRANSITIONS_MAX 4

/* A failed write can look external, so one is attempted at most this often. */
#define FAILED_WRITE_PERIOD_MS 60000

/* An owner waits this long for a slow local write, during which the write count proves nothing. */
#define PROOF_TIMEOUT_MS 30
#define PROOF_SLEEP_US 2000

#define RECHECK_MS 25

/* A proof sent sooner after the application's statement could come between it and its FOUND_ROWS(). */
#define IDLE_MS 50

/* The reads on a busy connection renew the proof, so one that gets this old has only writes. */
#define BUSY_PROOF_AGE_MS 500

static uint64_t read_claim_count(uint64_t site)
{
    return shm_dependency_read_counters(SHM, &(shm_counter_id){shm_get_site_counter(site, SHM_SITE_CLAIM)}, 1)
        .weighted_sum;
}

static bool is_segment_ready(void)
{
    return SETTING(enabled) && shm_handle_synchronize(SHM);
}

/* Returns whether `record` shows an external write since `active` became active. */
static bool has_external_write(const claim *active, const write_count_record *record)
{
    return record->baseline != active->baseline && record->baseline_at_ns > active->proved_at_ns;
}

/* Updates the proof of `state` from `record`. Returns false if that shows an external write. */
static bool apply_record(ownership *state, const write_count_record *record)
{
    state->is_proved |= record->sole_writer_since_ns != 0 &&
                        record->confirmed_at_ns >= state->required_at_ns &&
                        record->baseline == state->claim.baseline;
    state->max_age_ms = record->has_untrusted_credit ? SETTING(max_age_ms) : 0;
    return !has_external_write(&state->claim, record);
}

/* Proves the write count on `conn` for the request's own claim, and adds the outcome to `facts`. */
static void add_proof_facts(ownership *state, connection *conn, claim_facts *facts)
{
    if (!SETTING(detect_outside_writes)) {
        facts->is_sole_writer = state->is_proved = true;
        facts->baseline_age_s = UINT64_MAX;
        state->max_age_ms = SETTING(max_age_ms);
        return;
    }
    write_count_record record;
    uint64_t deadline_ms = shm_clock_get_ms() + (state->claim.state == CLAIM_ACTIVE ? PROOF_TIMEOUT_MS : 0);
    write_count_status status = WRITE_COUNT_UNDECIDED;
    while ((status = freshness_prove_write_count(conn, state->origin, state->required_at_ns, &record)) ==
               WRITE_COUNT_UNDECIDED &&
           shm_clock_get_ms() < deadline_ms) {
        shm_sleep_us(PROOF_SLEEP_US);
    }
    state->is_proved = false;
    facts->has_external_write = !apply_record(state, &record);
    facts->is_sole_writer = status == WRITE_COUNT_PROVED;
    facts->baseline = record.baseline;
    facts->baseline_age_s = (shm_clock_get_ns() - record.baseline_at_ns) / (1000 * NANOSECONDS_PER_MS);
}

static claim_facts collect_facts(ownership *state, connection *conn, const zend_string *table,
                                 uint64_t file_time)
{
    table_identity identity = {0};
    bool has_owner = state->claim.state == CLAIM_CANDIDATE || state->claim.state == CLAIM_ACTIVE;
    bool is_ready = is_segment_ready();
    bool has_channel = is_ready || (has_owner && shm_handle_prepare_to_publish(SHM));
    uint64_t boot_id = is_ready ? atomic_load(&SHM->segment.header->boot_id) : 0;
    claim_facts facts = {.now_s = (uint64_t)time(NULL) + SHM_CLOCK_OFFSET_MS / 1000,
                         .identity = has_channel ? SHM->own_channel.channel.identity : 0,
                         .installation = shm_hash_number(boot_id, file_time),
                         .is_server = strcmp(sapi_module.name, "cli") != 0};
    bool is_own = has_owner && has_channel && state->claim.owner == facts.identity;
    facts.is_owner_local =
        is_own || (has_owner && is_ready && shm_peers_has_channel(&SHM->peers, state->claim.owner));
    if (is_ready && connection_is_cacheable(conn)) {
        namespace_identify_table(conn, table, &identity); /* the table itself need not be cacheable */
        state->origin = identity.origin != 0 ? identity.origin : namespace_get_origin(conn);
    }
    facts.can_own = is_ready && facts.identity != 0 && state->origin != 0;
    if (facts.can_own && is_own &&
        (state->claim.state == CLAIM_ACTIVE || facts.now_s >= state->claim.starts_at_s)) {
        add_proof_facts(state, conn, &facts);
    }
    return facts;
}

/* Replaces `row` with `next`, and tells the running requests. Returns false if the row cannot be written. */
static bool write_claim(const ownership *state, connection *conn, const zend_string *table,
                        const claim_row *row, const claim *next)
{
    const shm_counter_id counter_id = shm_get_site_counter(state->site, SHM_SITE_CLAIM);
    bool has_segment = is_segment_ready();
    if (connection_is_in_transaction(conn)) {
        return false;
    }
    /* A suspension cannot wait for the lease's holder, since this request then sets transients in the
     * database. */
    if (has_segment && !shm_try_acquire_lease(SHM, state->site, FAILED_WRITE_PERIOD_MS) &&
        next->state != CLAIM_SUSPENDED) {
        return false;
    }
    /* The increments would drop the values of a claim that another process has activated meanwhile. */
    bool is_stale = has_segment && read_claim_count(state->site) != state->claim_count;
    claim_write_status status = CLAIM_CONFLICT;
    if (!is_stale) {
        shm_publish_counters(SHM, &counter_id, 1); /* for a process that dies before the second increment */
        status = claim_replace_row(conn, table, row, next);
    }
    if (status == CLAIM_REPLACED) {
        shm_publish_counters(SHM, &counter_id, 1);
    }
    if (has_segment && status != CLAIM_WRITE_FAILED && is_segment_ready()) {
        shm_release_lease(SHM, state->site);
    }
    return status != CLAIM_WRITE_FAILED;
}

/* Returns the status under `current`, which `is_settled` if `facts` call for no other claim. */
static ownership_status get_status(const claim *current, const claim_facts *facts, bool is_settled)
{
    if (current->state != CLAIM_NONE && (current->state == CLAIM_CONTESTED || !facts->is_owner_local)) {
        return OWNERSHIP_SEVERAL_HOSTS;
    }
    if (!facts->can_own) {
        return OWNERSHIP_UNAVAILABLE;
    }
    if (current->state != CLAIM_NONE && current->owner != facts->identity) {
        return OWNERSHIP_OTHER_USER;
    }
    if (current->state == CLAIM_ACTIVE) {
        return is_settled ? OWNERSHIP_HELD : OWNERSHIP_EXTERNAL_WRITE;
    }
    return current->delay_s == 0 ? OWNERSHIP_STARTING : OWNERSHIP_EXTERNAL_WRITE;
}

static void negotiate_claim(ownership *state, connection *conn, const zend_string *table, uint64_t file_time)
{
    for (int transition = 0; transition < TRANSITIONS_MAX; transition++) {
        claim_row row;
        claim next;
        bool is_counted = is_segment_ready();
        state->claim_count = is_counted ? read_claim_count(state->site) : 0;
        state->status = OWNERSHIP_UNAVAILABLE;
        state->has_local_owner = true;
        if (!claim_read_row(conn, table, &row)) {
            return;
        }
        state->claim = row.claim;
        claim_facts facts = collect_facts(state, conn, table, file_time);
        bool is_settled = !claim_decide_next(&row.claim, &facts, &next);
        state->status = get_status(&row.claim, &facts, is_settled);
        state->has_local_owner = facts.is_owner_local && (row.claim.state == CLAIM_ACTIVE || !is_counted);
        state->name_space = shm_hash_bytes(state->site, row.text, strlen(row.text));
        if (is_settled || !write_claim(state, conn, table, &row, &next)) {
            return;
        }
    }
}

bool ownership_open(const zend_string *salt, uint64_t file_time)
{
    if (WORKER(ownership) != NULL || !REQUEST(is_open)) {
        return WORKER(ownership) != NULL;
    }
    ownership state = {.status = OWNERSHIP_UNAVAILABLE, .required_at_ns = REQUEST(freshness).required_at_ns};
    connection *conn = wpdb_get_connection();
    const zend_string *prefix = wpdb_get_base_prefix();
    bool is_connected = conn != NULL && prefix != NULL && conn->driver->state.state == CONN_READY &&
                        primary_matches_connection(conn);
    if (is_connected) {
        zend_string *table = zend_string_concat2(ZSTR_VAL(prefix), ZSTR_LEN(prefix), ZEND_STRL("options"));
        state.site = shm_hash_bytes(wpdb_hash_table(table), ZSTR_VAL(salt), ZSTR_LEN(salt)) | 1;
        negotiate_claim(&state, conn, table, file_time);
        zend_string_release(table);
    }
    state.recheck_at_ms = shm_clock_get_ms() + RECHECK_MS;
    WORKER(ownership) = memcpy(pemalloc(sizeof state, true), &state, sizeof state);
    return is_connected;
}

void ownership_reset(void)
{
    pefree(WORKER(ownership), true);
    WORKER(ownership) = NULL;
}

/* Rechecks the proof of `state`. Returns false if there has been an external write. */
static bool recheck_proof(ownership *state)
{
    connection *conn = wpdb_get_connection();
    uint64_t now_ms = shm_clock_get_ms();
    state->recheck_at_ms = now_ms + RECHECK_MS;
    if (conn == NULL || !SETTING(detect_outside_writes)) {
        return true;
    }
    write_count_record record = write_count_get_record(conn, state->origin);
    bool is_overdue = record.confirmed_at_ns + BUSY_PROOF_AGE_MS * NANOSECONDS_PER_MS < shm_clock_get_ns();
    if ((now_ms >= conn->last_command_at_ms + IDLE_MS || (is_overdue && state->is_proved)) &&
        connection_is_cacheable(conn) && primary_matches_connection(conn)) {
        uint64_t oldest_ns = shm_clock_get_ns() - FRESHNESS_PROOF_AGE_MS * NANOSECONDS_PER_MS;
        freshness_prove_write_count(conn, state->origin, MAX(oldest_ns, state->required_at_ns), &record);
    }
    return apply_record(state, &record);
}

static void lose_ownership(ownership *state)
{
    zval argument;
    zval ignored;
    state->status = OWNERSHIP_EXTERNAL_WRITE;
    ZVAL_FALSE(&argument);
    lookup_call_function("wp_using_ext_object_cache", &ignored, 1, &argument);
    zval_ptr_dtor(&ignored);
}

bool ownership_verify(void)
{
    ownership *state = WORKER(ownership);
    if (state == NULL || state->status != OWNERSHIP_HELD || !REQUEST(is_open) ||
        !shm_handle_synchronize(SHM)) {
        return false;
    }
    if (UNEXPECTED(
            read_claim_count(state->site) != state->claim_count ||
            ((shm_clock_get_ms() >= state->recheck_at_ms || !state->is_proved) && !recheck_proof(state)))) {
        lose_ownership(state);
        return false;
    }
    return SHM->is_usable;
}

bool ownership_may_have_values(void)
{
    ownership *state = WORKER(ownership);
    if (state == NULL || state->site == 0) {
        return false;
    }
    state->has_local_owner =
        state->has_local_owner || (is_segment_ready() && read_claim_count(state->site) != state->claim_count);
    return state->has_local_owner;
}

shm_value_key ownership_make_key(shm_value_kind kind, shm_bytes group, uint64_t blog_id, shm_bytes name)
{
    shm_value_key key = {.kind = kind,
                         .site = WORKER(ownership)->site,
                         .name_space = WORKER(ownership)->name_space,
                         .blog_id = blog_id,
                         .group = group,
                         .name = name,
                         .max_age_ms = kind == SHM_VALUE_OF_GROUP ? WORKER(ownership)->max_age_ms : 0};
    shm_value_init_key(&key);
    return key;
}
