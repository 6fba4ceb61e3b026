#include "interceptors/results/match_check.h"

#include "interceptors/base/shared_record.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/mysqlnd/recording.h"
#include "shm/os/system.h"
#include "sql/reads/clock.h"

/* At most 2 to this power executions lie between two checks, unless they are slow. */
#define BACKOFF_EXPONENT_MAX 8

/* Without its clock conjuncts, a statement may lose its index. */
#define CHECK_TIMEOUT_S 1

/* A check that takes this many times shadowmeta.slow_threshold delays the next by an execution for each ms.
 */
#define SLOW_CHECK_FACTOR 10

/* A response starts with a packet header and the number of its columns. */
#define COLUMN_COUNT_OFFSET 4

static void store_history(const match_check *check, uint32_t failure_count, uint32_t skip_count)
{
    const match_check_history history = {failure_count, skip_count, check->history.empty_result_hash};
    shared_record_set(check->history_key, &history, sizeof history);
}

/* Loads the history of `check`, and returns whether it is due. If not, counts this execution. */
static bool count_execution(match_check *check)
{
    if (!shared_record_get(check->history_key, &check->history, sizeof check->history)) {
        check->history = (match_check_history){.skip_count = 1};
    }
    if (check->history.skip_count == 0) {
        return true;
    }
    store_history(check, check->history.failure_count, check->history.skip_count - 1);
    return false;
}

static bool find_reads(connection *conn, sql_text sql, const read_scope *scope, sql_arena *arena,
                       results_reads *reads, tier_response *response)
{
    sql_statement statement;
    sql_statement_init(&statement, sql, connection_get_dialect(conn));
    bool is_cacheable = results_reads_find(conn, &statement, scope, arena, reads, response);
    sql_statement_destroy(&statement);
    return is_cacheable;
}

/* Makes `reads` depend on the definitions of its tables, and on `check_reads` returning no row. */
static bool combine_reads(results_reads *reads, const results_reads *check_reads, sql_arena *arena)
{
    size_t count = reads->count + check_reads->count;
    results_read *items = sql_arena_allocate(arena, count * sizeof *items);
    for (size_t i = 0; items != NULL && i < count; i++) {
        items[i] = i < reads->count ? reads->items[i] : check_reads->items[i - reads->count];
        items[i].refined_read.kind = SHM_READS_TABLE;
        if (i < reads->count) {
            items[i].read.kind = SHM_READS_DEFINITION;
        } else if (items[i].read.kind == SHM_READS_CLASS && check_reads->count == 1) {
            /* Under an outer join, a deletion can add a row. */
            items[i].read.kind = SHM_READS_NO_ROWS;
        }
    }
    reads->items = items;
    reads->count = count;
    return items != NULL;
}

bool match_check_prepare(const tier_request *request, const read_scope *scope, sql_arena *arena,
                         match_check *check, results_reads *reads, tier_response *response)
{
    sql_clock_plan plan;
    results_reads check_reads;
    if (request->is_dry_run || !sql_clock_build_plan(request->statement, &plan)) {
        return false;
    }
    shm_result_key key = results_scope_make_key(scope, request->statement->text);
    check->history_key = shared_record_make_key(SHARED_RECORD_MATCH_CHECKS, 0, 0, key.entry.name_space);
    if (!count_execution(check) ||
        !find_reads(request->conn, plan.masked_sql, scope, arena, reads, response)) {
        return false;
    }
    check->definition_count = reads->count;
    check->sql = sql_arena_concatenate(
        arena, check->history.failure_count % 2 == 0 ? &plan.table_query : &plan.join_query, 1);
    check->empty_query = plan.empty_query;
    return check->sql.bytes != NULL &&
           find_reads(request->conn, check->sql, scope, arena, &check_reads, response) &&
           combine_reads(reads, &check_reads, arena);
}

static bool record_row(void *has_row, const sql_text *row)
{
    (void)row;
    *(bool *)has_row = true;
    return true;
}

bool match_check_run(match_check *check, connection *conn)
{
    bool has_row = false;
    const lock_wait_statement statement = {check->sql, LOCK_WAIT_BOUNDED_READ, 1, record_row, &has_row};
    uint64_t start_ns = shm_clock_get_ns();
    bool is_done = lock_wait_send(conn, &statement, CHECK_TIMEOUT_S) == LOCK_WAIT_DONE;
    uint64_t duration_us = (shm_clock_get_ns() - start_ns) / 1000;
    check->cost_skip_count =
        duration_us >= SLOW_CHECK_FACTOR * SETTING(slow_threshold_us) ? (uint32_t)(duration_us / 1000) : 0;
    if (!shm_handle_synchronize(SHM)) {
        return false;
    }
    uint32_t failure_count = check->history.failure_count;
    uint32_t backoff_count = (1U << MIN(failure_count, BACKOFF_EXPONENT_MAX)) - 1;
    store_history(check, failure_count + 1, backoff_count + check->cost_skip_count);
    return is_done && !has_row && conn->driver->upsert_status->warning_count == 0;
}

typedef struct {
    sql_text row; /* the only row of the packets, or absent */
    unsigned column_count;
    bool is_equal; /* to a row of the empty query */
} row_comparison;

static bool take_only_row(void *context, sql_text row)
{
    row_comparison *comparison = context;
    bool is_first = comparison->row.bytes == NULL;
    comparison->row = row;
    return is_first;
}

static bool compare_row(void *context, const sql_text *row)
{
    row_comparison *comparison = context;
    sql_text fields[INTERNAL_QUERY_COLUMNS_MAX];
    comparison->is_equal = internal_query_split_row((const unsigned char *)comparison->row.bytes,
                                                    comparison->row.length, comparison->column_count, fields);
    for (unsigned i = 0; comparison->is_equal && i < comparison->column_count; i++) {
        comparison->is_equal = fields[i].bytes == NULL || row[i].bytes == NULL
                                   ? fields[i].bytes == row[i].bytes
                                   : fields[i].length == row[i].length &&
                                         memcmp(fields[i].bytes, row[i].bytes, row[i].length) == 0;
    }
    return true;
}

bool match_check_is_empty_result(match_check *check, connection *conn, sql_text packets)
{
    row_comparison comparison = {0};
    uint64_t hash = shm_hash_bytes(0, packets.bytes, packets.length);
    if (!recording_visit_rows(packets, take_only_row, &comparison)) {
        return false;
    }
    if (comparison.row.bytes == NULL || hash == check->history.empty_result_hash) {
        return true;
    }
    comparison.column_count = (unsigned char)packets.bytes[COLUMN_COUNT_OFFSET];
    if (comparison.column_count > INTERNAL_QUERY_COLUMNS_MAX ||
        !internal_query_select(conn, check->empty_query, comparison.column_count, compare_row, &comparison) ||
        !comparison.is_equal) {
        return false;
    }
    check->history.empty_result_hash = hash;
    return true;
}

void match_check_record_success(const match_check *check)
{
    /* The parity selects the same query again. */
    store_history(check, check->history.failure_count % 2, check->cost_skip_count);
}
