#include "interceptors/index/resample.h"

#include "interceptors/database/lock_wait.h"
#include "interceptors/base/globals.h"
#include "shm/os/system.h"
#include "sql/reads/clock.h"
#include "sql/reads/read_set.h"

#define ROUND_TRIP_COUNT 3
#define TIMEOUT_S 1

/*
 * On an overloaded host half of all round trips can stall, so a statement is run until it is fast once, up to
 * RUN_COUNT_MAX times. After two runs, those that would add up to more than RUN_TOTAL_US are omitted.
 */
#define RUN_COUNT_MAX 20
#define RUN_TOTAL_US 500000

/* No server reads more rows than this in a microsecond, so a statement that reads more needs no second run.
 */
#define ROWS_PER_US_MAX 10

/*
 * A statement that reads less than a row for each US_PER_ROW_MAX of the threshold is slow only if it takes
 * FEW_ROWS_FACTOR times the threshold, as a search in long texts can.
 */
#define US_PER_ROW_MAX 4
#define FEW_ROWS_FACTOR 10

/*
 * So is a statement that reads at most this many rows for each that it returns, such as the meta of a list of
 * objects. It spends its time on the result, and its columns would hold a table of which it needs little.
 */
#define READS_PER_RESULT_ROW_MAX 3

static bool add_counter(void *sum, const sql_text *row)
{
    *(uint64_t *)sum += internal_query_parse_number(row[1]);
    return true;
}

/* Sets `row_count` to the number of rows that the session of `conn` has read. Returns false on failure. */
static bool fetch_row_count(connection *conn, uint64_t *row_count)
{
    static const sql_text sql = {ZEND_STRL("SHOW /* shadowmeta */ SESSION STATUS LIKE 'Handler_read%'")};
    *row_count = 0;
    return internal_query_select(conn, sql, 2, add_counter, row_count);
}

static bool count_row(void *row_count, const sql_text *row)
{
    (void)row;
    ++*(uint64_t *)row_count;
    return true;
}

/*
 * Returns the latency of `sql` on `conn`, whose error state then tells whether it has failed. Sets
 * `result_row_count` to the number of rows that it returns.
 */
static uint64_t measure_latency_us(connection *conn, sql_text sql, uint64_t *result_row_count)
{
    /* MySQL's timeout is a hint, for which the text must start with SELECT. */
    while (sql.length > 0 && (unsigned char)sql.bytes[0] <= ' ') {
        sql = (sql_text){sql.bytes + 1, sql.length - 1};
    }
    lock_wait_statement statement = {sql, LOCK_WAIT_BOUNDED_READ, INTERNAL_QUERY_ANY_COLUMNS, count_row,
                                     result_row_count};
    *result_row_count = 0;
    uint64_t start_ns = shm_clock_get_ns();
    lock_wait_send(conn, &statement, TIMEOUT_S);
    return (shm_clock_get_ns() - start_ns) / 1000;
}

static bool has_failed(const connection *conn)
{
    return conn->driver->error_info->error_no != 0 || conn->driver->state.state != CONN_READY;
}

static uint64_t measure_round_trip_us(connection *conn)
{
    static const sql_text trivial = {ZEND_STRL("SELECT /* shadowmeta */ 1")};
    uint64_t min_us = UINT64_MAX;
    for (int i = 0; i < ROUND_TRIP_COUNT; i++) {
        uint64_t row_count = 0;
        uint64_t latency_us = measure_latency_us(conn, trivial, &row_count);
        min_us = MIN(min_us, latency_us);
    }
    return min_us;
}

/* Runs `sql` on `conn`, and lowers `result->execution_us` to its execution time. Returns its row count. */
static uint64_t add_run(connection *conn, sql_text sql, resample_result *result)
{
    uint64_t row_count = 0;
    uint64_t latency_us = measure_latency_us(conn, sql, &row_count);
    result->execution_us = MIN(result->execution_us, latency_us - MIN(latency_us, result->round_trip_us));
    return row_count;
}

/* Returns whether `statement` is known to have no side effects. */
static bool is_repeatable(sql_statement *statement)
{
    sql_read_set read_set;
    sql_clock_plan clock_plan;
    return sql_read_set_parse(statement, &read_set) || sql_clock_build_plan(statement, &clock_plan);
}

resample_result resample_statement(connection *conn, sql_statement *statement)
{
    uint64_t threshold_us = SETTING(slow_threshold_us);
    if (!is_repeatable(statement)) {
        return (resample_result){.outcome = RESAMPLE_UNREPEATABLE};
    }
    resample_result result = {RESAMPLE_FAILED, measure_round_trip_us(conn), UINT64_MAX};

    /* Reading the counters increases them, by the difference between the first two values. */
    uint64_t counts[3] = {0};
    bool has_counts = fetch_row_count(conn, &counts[0]) && fetch_row_count(conn, &counts[1]);
    uint64_t result_row_count = add_run(conn, statement->text, &result);
    bool has_timed_out = lock_wait_has_timed_out(conn);
    if (has_failed(conn) && !has_timed_out) {
        return result;
    }
    has_counts = has_counts && result.execution_us >= threshold_us && fetch_row_count(conn, &counts[2]);
    int64_t row_count = (int64_t)(counts[2] - counts[1]) - (int64_t)(counts[1] - counts[0]);
    bool has_few_rows = has_counts && row_count < (int64_t)(threshold_us / US_PER_ROW_MAX);
    bool has_many_rows = has_counts && row_count >= (int64_t)(threshold_us * ROWS_PER_US_MAX);
    if (has_timed_out) {
        result.outcome = has_few_rows ? RESAMPLE_FAILED : RESAMPLE_SLOW;
        return result;
    }
    bool returns_its_reads =
        has_counts && row_count <= (int64_t)(READS_PER_RESULT_ROW_MAX * result_row_count);
    uint64_t required_us = threshold_us * (has_few_rows || returns_its_reads ? FEW_ROWS_FACTOR : 1);
    for (int run = 1; run < RUN_COUNT_MAX && !has_many_rows && result.execution_us >= required_us &&
                      (run == 1 || (run + 1) * result.execution_us <= RUN_TOTAL_US);
         run++) {
        add_run(conn, statement->text, &result);
        if (has_failed(conn)) {
            return result;
        }
    }
    result.outcome = result.execution_us >= required_us ? RESAMPLE_SLOW : RESAMPLE_FAST;
    return result;
}
