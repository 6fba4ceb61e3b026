#include "interceptors/database/introspection.h"

#include "interceptors/base/process.h"
#include "interceptors/database/internal_query.h"
#include "shm/os/system.h"
#include "interceptors/base/shared_record.h"

/* Estimated costs on MariaDB, whose information_schema lists the database's directory for every statement. */
#define PROBE_US 300
#define PROBED_TABLE_US 10
#define LISTED_TABLE_US 2
#define OPENED_TABLE_US 30
#define DEFINITION_US 130

#define BUDGET_US 12000

/* Over the budget, each statement is followed by a pause of this many times its duration. */
#define PAUSE_FACTOR 7

/* The budgets are reset once a request has needed none of these statements for this long. */
#define REFILL_NS UINT64_C(1000000000)

#define TABLE_COUNT_TTL_MS 60000

#define BUDGET(member) REQUEST(introspection.member)

typedef struct {
    uint64_t expires_at_ms;
    uint64_t table_count;
} table_count_record;

static bool read_table_count(void *table_count, const sql_text *row)
{
    *(uint64_t *)table_count = internal_query_parse_number(row[0]);
    return true;
}

/*
 * Returns the number of tables in the database of `conn`, or 0 if the query fails. The query opens none of
 * them.
 */
static uint64_t get_table_count(connection *conn)
{
    static const sql_text sql = {ZEND_STRL("SELECT /* shadowmeta */ COUNT(*) FROM information_schema.TABLES "
                                           "WHERE TABLE_SCHEMA = DATABASE() LIMIT 1")};
    shm_key key = shared_record_make_key(SHARED_RECORD_TABLE_COUNT, conn->route, 0, 0);
    table_count_record record;
    if (!shared_record_get(key, &record, sizeof record) || shm_clock_get_ms() >= record.expires_at_ms) {
        record = (table_count_record){.expires_at_ms = shm_clock_get_ms() + TABLE_COUNT_TTL_MS};
        REQUEST(counts).probe_count++;
        internal_query_select(conn, sql, 1, read_table_count, &record.table_count);
        shared_record_set(key, &record, sizeof record);
    }
    return record.table_count;
}

void introspection_begin_request(void)
{
    BUDGET(started_at_ns) = shm_clock_get_ns();
}

bool introspection_is_allowed(introspection_kind kind)
{
    if (BUDGET(used_us)[kind] < BUDGET_US || REQUEST(counts).is_internal) {
        return true;
    }
    return shm_clock_get_ns() >= BUDGET(resumes_at_ns);
}

static void charge_budget(introspection_kind kind, uint64_t estimate_us, uint64_t start_ns)
{
    uint64_t now_ns = shm_clock_get_ns();
    if (start_ns >= BUDGET(resumes_at_ns) + REFILL_NS) {
        memset(BUDGET(used_us), 0, sizeof BUDGET(used_us));
    }
    BUDGET(used_us)[kind] += estimate_us;
    uint64_t pause_ns = BUDGET(used_us)[kind] < BUDGET_US ? 0 : PAUSE_FACTOR * (now_ns - start_ns);
    BUDGET(resumes_at_ns) = MAX(BUDGET(resumes_at_ns), now_ns) + pause_ns;
}

void introspection_charge_table_times(connection *conn, introspection_kind kind, uint32_t table_count,
                                      uint64_t start_ns)
{
    charge_budget(
        kind, PROBE_US + (uint64_t)PROBED_TABLE_US * table_count + LISTED_TABLE_US * get_table_count(conn),
        start_ns);
}

void introspection_charge_definition(uint64_t start_ns)
{
    charge_budget(INTROSPECTION_DEFINITION, DEFINITION_US, start_ns);
}

/* Returns the time from which this request may open every table of the database of `conn`; 0 if it always
 * may. */
static uint64_t get_full_scan_time_ns(connection *conn)
{
    uint64_t estimate_us = OPENED_TABLE_US * get_table_count(conn);
    return estimate_us < BUDGET_US || REQUEST(counts).is_internal
               ? 0
               : BUDGET(started_at_ns) + PAUSE_FACTOR * estimate_us * 1000;
}

bool introspection_allows_full_scan(connection *conn)
{
    return shm_clock_get_ns() >= get_full_scan_time_ns(conn);
}

void introspection_pause_until_full_scan(connection *conn)
{
    BUDGET(used_us)[INTROSPECTION_PROBE] = MAX(BUDGET(used_us)[INTROSPECTION_PROBE], BUDGET_US);
    uint64_t full_scan_time_ns = get_full_scan_time_ns(conn);
    BUDGET(resumes_at_ns) = MAX(BUDGET(resumes_at_ns), full_scan_time_ns);
}
