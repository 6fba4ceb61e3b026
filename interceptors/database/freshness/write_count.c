#include "interceptors/database/freshness/write_count.h"

#include "interceptors/database/freshness/count_sample.h"
#include "interceptors/database/freshness/lock_check.h"
#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/database/server.h"
#include "shm/os/system.h"
#include "shm/invalidation/version.h"
#include "shm/invalidation/write_count.h"

/* A statement that the server has counted takes its first lock within this time. */
#define STATEMENT_START_NS UINT64_C(1000000000)
#define SAMPLE_PERIOD_MS 1050

/* Behind a local write that is pending for longer than this, timestamps are better than no proof at all. */
#define UNDECIDED_MAX_NS UINT64_C(2000000000)

#define SAMPLE_ATTEMPTS 3
#define UPTIME_TOLERANCE_S 2
#define RECENT_WRITE_S 86400

static shm_key make_key(const connection *conn, uint64_t origin)
{
    return shared_record_make_key(SHARED_RECORD_WRITE_COUNT, conn->session.account_hash, origin, 0);
}

write_count_record write_count_get_record(const connection *conn, uint64_t origin)
{
    write_count_record record;
    shared_record_get_or_zero(make_key(conn, origin), &record, sizeof record);
    return record;
}

bool write_count_has_recent_external_write(const write_count_record *record)
{
    return record->external_write_at_s > time(NULL) - RECENT_WRITE_S;
}

static bool hash_grant(void *grants_hash, const sql_text *row)
{
    *(uint64_t *)grants_hash += shm_hash_bytes(0, row[0].bytes, row[0].length);
    return true;
}

/*
 * Returns the hash of the grants of the account of `conn`. The count includes REVOKE, so the sole writer need
 * not fetch the grants again.
 */
static uint64_t fetch_grants(connection *conn)
{
    uint64_t grants_hash = 0;
    internal_query_select(conn, (sql_text){ZEND_STRL("SHOW /* shadowmeta */ GRANTS")}, 1, hash_grant,
                          &grants_hash);
    return grants_hash;
}

/*
 * Records the path change count of `sample` in `record`, and invalidates the segment if it has changed.
 * Credit depends on the cached views and triggers, so a change to them invalidates those, and everything
 * else. The server counts the change before it makes it, which is why the next sample invalidates once more.
 */
static void track_write_paths(write_count_record *record, const count_sample *sample, bool is_same_run)
{
    if (is_same_run && sample->path_change_count != record->path_change_counts[0]) {
        shm_version_apply_change(&SHM->segment, (shm_change){0});
    }
    record->path_change_counts[0] = is_same_run ? record->path_change_counts[1] : sample->path_change_count;
    record->path_change_counts[1] = sample->path_change_count;
}

/*
 * Applies `sample` to `record`. Returns false if a local write may explain why it differs from the baseline.
 */
static bool apply_sample(connection *conn, write_count_record *record, const count_sample *sample)
{
    bool is_same_run = record->baseline_at_ns != 0 &&
                       llabs(sample->server_started_at_s - record->server_started_at_s) <= UPTIME_TOLERANCE_S;
    if (is_same_run && sample->uncredited_count == record->baseline &&
        sample->path_change_count == record->path_change_counts[1]) {
        record->confirmed_at_ns = sample->requested_at_ns;
    } else if (sample->is_exact) {
        record->baseline = sample->uncredited_count;
        record->server_started_at_s = sample->server_started_at_s;
        record->baseline_at_ns = shm_clock_get_ns();
        record->confirmed_at_ns = 0;
        record->sole_writer_since_ns = 0;
        record->external_write_at_s = is_same_run ? time(NULL) : record->external_write_at_s;
    } else {
        return false;
    }
    track_write_paths(record, sample, is_same_run);
    record->has_untrusted_credit = sample->has_untrusted_credit;
    record->is_unsupported = false;
    record->grants_hash = record->sole_writer_since_ns != 0 ? record->grants_hash : fetch_grants(conn);
    return true;
}

/*
 * Updates `record` as of `required_at_ns`, from another process's sample or from one of its own. Returns
 * false if that fails, and sets `pending_ns` to the age of a local write that was the cause.
 */
static bool update_record(connection *conn, uint64_t origin, uint64_t required_at_ns,
                          write_count_record *record, uint64_t *pending_ns)
{
    for (int attempt = 0; attempt < SAMPLE_ATTEMPTS; attempt++) {
        count_sample sample;
        shm_write_count_wait_for_provers(SHM);
        *record = write_count_get_record(conn, origin);
        if (record->confirmed_at_ns >= required_at_ns) {
            return true;
        }
        count_sample_outcome outcome = count_sample_take(conn, &sample);
        *pending_ns = sample.pending_ns;
        if (outcome == COUNT_SAMPLE_FAILED || (sample.may_be_stopped && record->baseline_at_ns != 0)) {
            return false;
        }
        *record = write_count_get_record(conn, origin);
        if (outcome == COUNT_SAMPLE_UNSUPPORTED) {
            *record = (write_count_record){.is_unsupported = true};
        } else if (sample.may_be_too_low || !apply_sample(conn, record, &sample)) {
            continue;
        }
        shared_record_set(make_key(conn, origin), record, sizeof *record);
        return true;
    }
    return false;
}

static void enter_sole_writer_mode(const connection *conn, uint64_t origin, write_count_record *record)
{
    lock_check_result lock_check = lock_check_get_result(conn, origin);
    if (record->baseline_at_ns != 0 &&
        lock_check.started_at_ns >= record->baseline_at_ns + STATEMENT_START_NS) {
        record->sole_writer_since_ns = lock_check.ended_at_ns;
        shared_record_set(make_key(conn, origin), record, sizeof *record);
    }
}

/*
 * Tries to put `record` in sole-writer mode. MariaDB's timestamps need the lock check too, whether or not the
 * count is stable.
 */
static void try_enter_sole_writer_mode(connection *conn, uint64_t origin, uint64_t required_at_ns,
                                       write_count_record *record, bool is_sampled)
{
    uint64_t pending_ns = 0;
    enter_sole_writer_mode(conn, origin, record);
    if (record->sole_writer_since_ns != 0 ||
        !shm_try_acquire_lease(SHM, make_key(conn, origin).name_space, SAMPLE_PERIOD_MS)) {
        return;
    }
    if (!is_sampled) {
        update_record(conn, origin, required_at_ns, record, &pending_ns);
    }
    bool is_stable =
        record->baseline_at_ns != 0 && record->confirmed_at_ns >= record->baseline_at_ns + STATEMENT_START_NS;
    if (record->sole_writer_since_ns == 0 && (is_stable || connection_is_mariadb(conn))) {
        lock_check_start(conn, origin);
        enter_sole_writer_mode(conn, origin, record);
    }
}

write_count_status write_count_prove(connection *conn, uint64_t origin, uint64_t required_at_ns,
                                     write_count_record *record)
{
    uint64_t pending_ns = 0;
    *record = write_count_get_record(conn, origin);
    if (!server_fetch_info(conn)) {
        return WRITE_COUNT_UNDECIDED;
    }
    if (record->sole_writer_since_ns == 0) {
        try_enter_sole_writer_mode(conn, origin, required_at_ns, record, false);
    }
    if (record->sole_writer_since_ns != 0 && record->confirmed_at_ns < required_at_ns) {
        if (!update_record(conn, origin, required_at_ns, record, &pending_ns)) {
            return pending_ns < UNDECIDED_MAX_NS ? WRITE_COUNT_UNDECIDED : WRITE_COUNT_UNAVAILABLE;
        }
        if (record->sole_writer_since_ns == 0) {
            try_enter_sole_writer_mode(conn, origin, required_at_ns, record, true);
        }
    }
    return record->sole_writer_since_ns != 0 && record->confirmed_at_ns >= required_at_ns
               ? WRITE_COUNT_PROVED
               : WRITE_COUNT_UNAVAILABLE;
}
