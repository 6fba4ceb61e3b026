#include "interceptors/database/freshness/timestamps.h"

#include "common/bridge/counters.h"
#include "common/guard.h"
#include "interceptors/database/freshness/lock_check.h"
#include "interceptors/base/process.h"
#include "interceptors/base/shared_record.h"
#include "interceptors/database/freshness/table_times.h"
#include "interceptors/database/introspection.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/wordpress/blog.h"
#include "interceptors/database/registry.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "shm/invalidation/version.h"

#define SETTLING_S (GUARD_IS_ACTIVE("settling_time") ? 2 : 0)

/* The server discards an update time when it closes a table, which it does only to an idle one. */
#define UNKNOWN_TIME_TTL_NS UINT64_C(5000000000)

/* A table that could not be trusted is bypassed for this long without another check. */
#define UNTRUSTED_RECHECK_NS UINT64_C(300000000)

/* No check is sent for this long after one that has timed out. */
#define BACKOFF_MS 2000

/* A fact about the past, so one that is evicted, or overwritten by an older one, costs only misses. */
typedef struct {
    uint64_t checked_at_ns; /* before the statement; 0 if there is no record */
    uint64_t created_s;
    uint64_t updated_s;
    uint64_t grants_hash;
    bool is_synchronized; /* nothing is served that predates a commit from before the check */
    bool is_trusted;      /* that, and any later commit changes the times */
} table_record;

static table_record load_record(const connection *conn, uint64_t origin, uint64_t name_hash)
{
    table_record record;
    shared_record_get_or_zero(
        shared_record_make_key(SHARED_RECORD_TIMESTAMPS, conn->session.account_hash, origin, name_hash),
        &record, sizeof record);
    return record;
}

bool timestamps_is_bypassed(const connection *conn, uint64_t origin, uint64_t name_hash)
{
    table_record record = load_record(conn, origin, name_hash);
    return record.checked_at_ns != 0 && !record.is_trusted;
}

/*
 * Returns whether `record` satisfies `requirement`. A record whose creation time differs from `created_s`
 * indicates a definition that the probe has not detected yet.
 */
static bool meets_requirement(const table_record *record, uint64_t created_s,
                              const timestamps_requirement *requirement)
{
    if (requirement->counted_since_ns != 0 && !GUARD_IS_ACTIVE("entry_check")) {
        return true;
    }
    uint64_t since_ns =
        requirement->counted_since_ns != 0 ? requirement->counted_since_ns : requirement->required_at_ns;
    return record->is_synchronized && record->checked_at_ns >= since_ns &&
           (record->created_s == created_s || !GUARD_IS_ACTIVE("creation_time"));
}

static bool needs_check(const table_record *record, uint64_t created_s,
                        const timestamps_requirement *requirement)
{
    if (meets_requirement(record, created_s, requirement)) {
        return false;
    }
    if (record->checked_at_ns != 0 && !record->is_synchronized) {
        return requirement->counted_since_ns != 0 ||
               record->checked_at_ns + UNTRUSTED_RECHECK_NS < requirement->required_at_ns;
    }
    return record->checked_at_ns < MAX(requirement->required_at_ns, requirement->counted_since_ns);
}

/*
 * Returns whether the times of `table` can serve as a proof. Only InnoDB's update time follows every commit,
 * and TRUNCATE changes neither time.
 */
static bool is_trustworthy(const table_times *table, const table_times_report *report, uint64_t horizon_s)
{
    return (table->is_innodb || !GUARD_IS_ACTIVE("engine")) &&
           (table->has_rows || !GUARD_IS_ACTIVE("empty_table")) &&
           table->created_s + SETTLING_S <= report->now_s &&
           (table->updated_s == 0 || table->updated_s + SETTLING_S <= horizon_s);
}

static bool is_unchanged(const table_record *previous, const table_record *current)
{
    return previous->is_trusted && current->is_trusted && previous->updated_s == current->updated_s &&
           previous->grants_hash == current->grants_hash &&
           (previous->created_s == current->created_s || !GUARD_IS_ACTIVE("creation_time")) &&
           (current->updated_s != 0 || shm_clock_get_ns() < previous->checked_at_ns + UNKNOWN_TIME_TTL_NS);
}

/* Replaces the record of the table `name` with `current`, after invalidating the table if necessary. */
static void apply_check(const connection *conn, uint64_t origin, sql_text name, const table_record *current)
{
    uint64_t name_hash = namespace_hash_table_name(name);
    table_record previous = load_record(conn, origin, name_hash);
    if (previous.checked_at_ns > current->checked_at_ns &&
        previous.is_synchronized >= current->is_synchronized) {
        return;
    }
    if (current->is_synchronized && !is_unchanged(&previous, current)) {
        shm_version_invalidate_table(
            &SHM->segment, bridge_hash_table((sql_text){conn->database, strlen(conn->database)}, name));
        REQUEST(counts).request[COUNT_EXTERNAL_WRITES] += previous.checked_at_ns != 0;
    }
    shared_record_set(
        shared_record_make_key(SHARED_RECORD_TIMESTAMPS, conn->session.account_hash, origin, name_hash),
        current, sizeof *current);
}

/*
 * Lists in `report` the table `name_hash` and those of `tables` that the request is likely to need checked
 * next.
 */
static void select_tables(const connection *conn, const table_identity *identity, uint64_t name_hash,
                          const registry *tables, const timestamps_requirement *requirement,
                          table_times_report *report)
{
    for (uint32_t i = 0; i < tables->report.table_count; i++) {
        const probe_table *table = &tables->report.tables[i];
        sql_text table_name = {table->name, strlen(table->name)};
        uint64_t table_hash = namespace_hash_table_name(table_name);
        /* Under the write-count proof a check is made once, so it includes the other blogs too. */
        uint64_t blog_id = requirement->counted_since_ns == 0 ? blog_parse_table_name(table_name) : 0;
        if (table->name_space == 0 ||
            (table_hash != name_hash && blog_id != 0 && blog_id != wpdb_get_blog_id())) {
            continue;
        }
        table_record record = load_record(conn, identity->origin, table_hash);
        if (table_hash == name_hash || needs_check(&record, table->created_ms / 1000, requirement)) {
            report->tables[report->table_count++] = (table_times){.name = table_name};
        }
    }
}

static void check_tables(connection *conn, uint64_t origin, const timestamps_requirement *requirement,
                         table_times_report *report)
{
    uint64_t lock_horizon_s = lock_check_get_result(conn, origin).horizon_s;
    uint64_t start_ns = shm_clock_get_ns();
    REQUEST(counts).request[COUNT_PROOFS]++;
    bool has_response = table_times_fetch(conn, origin, report);
    if (!has_response && lock_wait_has_timed_out(conn)) {
        uint64_t retry_at_ms = shm_clock_get_ms() + BACKOFF_MS;
        shared_record_set(
            shared_record_make_key(SHARED_RECORD_TIMESTAMP_BACKOFF, conn->session.account_hash, origin, 0),
            &retry_at_ms, sizeof retry_at_ms);
    }
    uint64_t horizon_s = connection_is_mariadb(conn) ? lock_horizon_s : report->now_s;
    for (size_t i = 0; has_response && i < report->table_count; i++) {
        const table_times *table = &report->tables[i];
        bool is_trusted = requirement->has_update_times && is_trustworthy(table, report, horizon_s);
        if (table->is_reported) {
            apply_check(conn, origin, table->name,
                        &(table_record){.checked_at_ns = start_ns,
                                        .created_s = table->created_s,
                                        .updated_s = table->updated_s,
                                        .grants_hash = requirement->grants_hash,
                                        .is_synchronized = is_trusted || requirement->counted_since_ns != 0,
                                        .is_trusted = is_trusted});
        }
    }
    introspection_charge_table_times(conn, INTROSPECTION_TIMESTAMPS, (uint32_t)report->table_count, start_ns);
}

static bool can_check(const connection *conn, uint64_t origin)
{
    uint64_t retry_at_ms = 0;
    shared_record_get_or_zero(
        shared_record_make_key(SHARED_RECORD_TIMESTAMP_BACKOFF, conn->session.account_hash, origin, 0),
        &retry_at_ms, sizeof retry_at_ms);
    return shm_clock_get_ms() >= retry_at_ms && introspection_is_allowed(INTROSPECTION_TIMESTAMPS);
}

bool timestamps_prove(connection *conn, const table_identity *identity, uint64_t name_hash,
                      const timestamps_requirement *requirement)
{
    uint64_t created_s = namespace_get_creation_time(identity, name_hash);
    table_record record = load_record(conn, identity->origin, name_hash);
    registry *tables = needs_check(&record, created_s, requirement) && can_check(conn, identity->origin)
                           ? registry_load(identity->group)
                           : NULL;
    if (tables != NULL) {
        table_times_report report = {.tables =
                                         safe_emalloc(tables->report.table_count, sizeof(table_times), 0)};
        select_tables(conn, identity, name_hash, tables, requirement, &report);
        if (report.table_count > 0) {
            check_tables(conn, identity->origin, requirement, &report);
        }
        efree(report.tables);
        efree(tables);
        record = load_record(conn, identity->origin, name_hash);
    }
    return meets_requirement(&record, created_s, requirement);
}
