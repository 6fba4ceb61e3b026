#include "interceptors/index/tiers.h"

#include "interceptors/base/process.h"
#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/mysqlnd/server_error.h"
#include "interceptors/index/database.h"
#include "interceptors/index/deferred_rebuild.h"
#include "interceptors/index/admission.h"
#include "interceptors/index/key_lookup.h"
#include "interceptors/index/periodic_refresh.h"
#include "interceptors/wordpress/post_response.h"
#include "interceptors/database/schema/table_definition.h"
#include "sql/reads/prefilter.h"
#include "interceptors/mysqlnd/replay.h"

/* Paged queries may be slow on a table whose AUTO_INCREMENT exceeds this. */
#define LARGE_TABLE_IDS 2000

static replay *make_replay(connection *conn, const index_result *result)
{
    if (result->kind != INDEX_RESULT_ROWS) {
        bool is_count = result->kind == INDEX_RESULT_COUNT;
        return replay_build_number_result(conn, result->column_name, is_count ? &result->total : result->ids,
                                          is_count ? 1 : result->count);
    }
    replay *rows = replay_begin_with_metadata(conn, result->metadata, result->column_count);
    for (size_t row = 0; row < result->count; row++) {
        replay_add_row(rows, &result->fields[row * result->column_count], (uint8_t)result->column_count);
    }
    return rows;
}

static void set_response(const tier_request *request, const index_result *result, tier_response *response)
{
    response->has_found_rows = result->counts_rows;
    response->found_rows = result->total;
    response->preserves_found_rows = result->kind == INDEX_RESULT_NARROWED;
    if (result->reason != INDEX_ANSWERED) {
        tier_decline(response, result->reason, result->detail);
    } else if (result->kind == INDEX_RESULT_SQL || result->kind == INDEX_RESULT_NARROWED) {
        tier_rewrite(request, response, result->sql);
        response->reason = INDEX_UNAVAILABLE;
        response->is_rewrite_routed = true;
    } else {
        response->status = TIER_SERVED;
        response->rows = request->is_dry_run ? NULL : make_replay(request->conn, result);
    }
}

/* Schedules a rebuild for the statement of `request` with `priority`. The caller stores `stats`. */
static void request_build(const tier_request *request, statement_stats *stats, uint64_t priority)
{
    stats->is_build_due = true;
    rebuild_schedule(request->statement, priority);
}

/* Adds the statement of `request`, which the index has answered with `result`, to `stats` and stores them. */
static void record_index_run(const tier_request *request, statement_stats *stats, const index_result *result)
{
    stats_record_index_run(stats, request->statement);
    if (stats->needs_resample || (result->needs_rebuild && stats_justify_rebuild(stats))) {
        /* The text that made the resample due runs first, then those that are known to be slow. */
        bool is_preferred = !stats->is_build_due || stats_have_slow_tag(stats, request->statement);
        request_build(request, stats, is_preferred ? stats->server_us : 0);
    }
    stats_store(request->conn, request->statement, stats);
}

void index_tier_handle_meta_query(const tier_request *request, tier_response *response)
{
    index_result result;
    statement_stats stats;
    periodic_refresh_schedule(request->conn);
    if (!sql_prefilter_may_be_meta_query(&request->statement->tokens)) {
        return;
    }
    index_access_execute(request->conn, index_execute_semijoin, request->statement,
                         request->is_dry_run ? INDEX_BUILD_NOW : rebuild_get_policy(), &result);
    /* Columns of a small table are built without statistics, and rebuilt whenever they are used. */
    if (stats_load(request->conn, request->statement, &stats) && stats.is_admitted && stats.build_count > 0) {
        if (result.reason == INDEX_ANSWERED && !request->is_dry_run) {
            record_index_run(request, &stats, &result);
        }
    } else if (result.needs_rebuild && result.reason != INDEX_BUILDING) {
        rebuild_schedule(request->statement, REBUILD_UNCONDITIONAL);
    }
    set_response(request, &result, response);
    response->is_meta_query = result.reason != INDEX_NOT_META;
    index_result_destroy(&result);
}

/* Returns why the index has last refused the statement of `request`, or INDEX_ANSWERED if it has not. */
static index_reason get_refusal_reason(const tier_request *request)
{
    const tier_refusal *refusal = &request->refusals[TIER_INDEX];
    return refusal->is_set ? (index_reason)refusal->reason : INDEX_ANSWERED;
}

static bool is_eligible_for_joins(const tier_request *request)
{
    return SETTING(query_index) && !request->reads_previous_outcome && !request->is_show &&
           !provenance_has_awaited_select() && !REQUEST(is_result_cache_suspended);
}

/*
 * Returns whether the statement of `request` is left to the server as a lookup by a unique key. `may_query`
 * allows reading table definitions. With a shadowmeta.slow_threshold of 0, the index takes every statement.
 */
static bool is_excluded_lookup(const tier_request *request, bool may_query)
{
    return SETTING(slow_threshold_us) > 0 &&
           key_lookup_matches_statement(request->conn, request->statement, may_query);
}

static uint64_t get_cpu_time_us(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

/* Returns whether a decline for `reason` is due to the statement or the data, and so is likely to recur. */
static bool is_lasting_decline(index_reason reason)
{
    return reason == INDEX_UNSUPPORTED || reason == INDEX_INEXACT || reason == INDEX_AMBIGUOUS;
}

static void execute_slow_select(const tier_request *request, statement_stats *stats, tier_response *response)
{
    index_result result;
    uint64_t start_us = get_cpu_time_us();
    index_access_execute(request->conn, index_execute_joins, request->statement,
                         SETTING(slow_threshold_us) == 0 ? INDEX_BUILD_NOW : INDEX_DEFER_ALL_BUILDS, &result);
    if (result.reason == INDEX_ANSWERED && !request->is_dry_run && stats->is_admitted) {
        stats_record_index_cost(stats, get_cpu_time_us() - start_us, result.refresh_count);
        stats_count_served_statement(stats, request->statement);
        record_index_run(request, stats, &result);
    } else if (is_lasting_decline(result.reason) && !request->is_dry_run && stats->is_admitted &&
               stats_record_decline(stats, result.reason, get_cpu_time_us() - start_us)) {
        stats_store(request->conn, request->statement, stats);
    }
    set_response(request, &result, response);
    if (result.reason != INDEX_ANSWERED && result.needs_rebuild && !stats_justify_rebuild(stats)) {
        tier_decline(response, INDEX_COSTLY,
                     "its columns have saved the database less than it costs to build them again");
    }
    index_result_destroy(&result);
}

void index_tier_handle_slow_select(const tier_request *request, tier_response *response)
{
    statement_stats stats;
    if (!is_eligible_for_joins(request) || !index_should_try_joins(get_refusal_reason(request))) {
        return;
    }
    stats_load(request->conn, request->statement, &stats);
    if (stats.is_build_due && !post_response_has_client()) {
        rebuild_run_shape(request->conn, request->statement);
        stats_load(request->conn, request->statement, &stats);
    }
    if (!stats_are_slow(&stats) || stats_predict_fast_run(&stats, request->statement) ||
        is_excluded_lookup(request, connection_is_cacheable(request->conn))) {
        return;
    }
    if (stats_is_index_slower(&stats)) {
        tier_decline(response, INDEX_COSTLY, "the database answers it faster than the index");
    } else if (!request->is_dry_run && stats_skip_statement(&stats)) {
        stats_store(request->conn, request->statement, &stats);
        tier_decline(response, stats.decline_reason,
                     "the index has just declined this shape, which took it long");
    } else {
        execute_slow_select(request, &stats, response);
    }
}

/* Returns whether a slow run of the statement of `request` justifies a rebuild, given its shape's `stats`. */
static bool should_request_build(const tier_request *request, const statement_stats *stats)
{
    index_reason reason = get_refusal_reason(request);
    bool lacks_columns = reason == INDEX_BUILDING || reason == INDEX_EXPIRED ||
                         (reason == INDEX_COSTLY && !stats_is_index_slower(stats));
    bool is_justified = stats_are_slow(stats) ? lacks_columns && stats_justify_rebuild(stats)
                                              : (lacks_columns || index_should_try_joins(reason)) &&
                                                    stats_need_confirmation(stats);
    return is_justified && sql_statement_get_extended_tree(request->statement) != NULL;
}

void index_tier_observe_latency(const tier_request *request, uint64_t latency_us)
{
    statement_stats stats;
    if (!is_eligible_for_joins(request)) {
        return;
    }
    stats_load(request->conn, request->statement, &stats);
    bool is_slow = stats_is_slow_latency(&stats, latency_us);
    if ((!is_slow && stats.slow_count == 0) ||
        ((is_slow || stats.is_admitted) && is_excluded_lookup(request, false))) {
        return;
    }
    stats_record_server_run(&stats, request->statement, latency_us);
    if (is_slow && should_request_build(request, &stats)) {
        request_build(request, &stats, latency_us);
    }
    stats_store(request->conn, request->statement, &stats);
}

typedef struct {
    connection *conn;
    bool is_rolled_back; /* reading a definition has ended the caller's transaction */
} tie_context;

/*
 * Reads the definition of the table `name` into `table`, and returns whether it was found. Unlike the usual
 * `get_definition` of an index_database, it works in a transaction too. `context` is a tie_context.
 */
static bool get_definition(void *context, sql_text name, index_table *table)
{
    tie_context *ties = context;
    connection *conn = ties->conn;
    uint64_t statement_count = conn->statement_count;
    bool was_in_transaction = connection_is_in_transaction(conn);
    if (ties->is_rolled_back || !shm_handle_synchronize(SHM)) {
        return false;
    }
    bool is_found = table_definition_get(conn, name, 0, table);
    ties->is_rolled_back = conn->statement_count != statement_count && was_in_transaction &&
                           conn->driver->error_info->error_no == SERVER_ERROR_DEADLOCK;
    return is_found;
}

/*
 * Returns the statement of `request` with a tie-break, or no text if it gets none. A paged query is not known
 * to be slow at its first page. One that counts its rows reads them all anyway, so on a large table it gets
 * the tie-break from the start. Any other could lose the use of a server index through the tie-break.
 */
static sql_text break_object_query_ties(const tier_request *request, tie_context *ties)
{
    sql_statement *statement = request->statement;
    statement_stats stats;
    index_table first_table;
    schema_error error;
    if (!is_eligible_for_joins(request) || !sql_ascii_contains(statement->text, "limit")) {
        return (sql_text){0};
    }
    stats_load(request->conn, statement, &stats);
    sql_text table = stats_are_slow(&stats) || sql_ascii_contains(statement->text, "sql_calc_found_rows")
                         ? index_get_paged_table(statement)
                         : (sql_text){0};
    if (table.bytes == NULL) {
        return (sql_text){0};
    }
    bool breaks_ties = stats_are_slow(&stats);
    if (index_access_load_schema(request->conn, table, &first_table, &error)) {
        breaks_ties |= first_table.columns.next_id > LARGE_TABLE_IDS;
    } else {
        /* The index may serve other pages of posts, users, comments or terms, on another connection. */
        breaks_ties = breaks_ties && sql_table_get_role(table) == SQL_TABLE_OBJECTS &&
                      get_definition(ties, table, &first_table) && first_table.definition.matches_role;
    }
    return breaks_ties && !is_excluded_lookup(request, false)
               ? index_add_object_query_tie_break(statement, &first_table)
               : (sql_text){0};
}

void index_tier_break_ties(const tier_request *request, tier_response *response)
{
    tie_context ties = {.conn = request->conn};
    if (tier_request_is_meta_query(request) && SETTING(query_index)) {
        const index_database database = {.is_mariadb = connection_is_mariadb(request->conn),
                                         .post_types = SETTING(post_types),
                                         .context = &ties,
                                         .get_definition = get_definition};
        response->sql = index_add_meta_query_tie_break(&database, request->statement);
    }
    response->sql = response->sql.bytes != NULL ? response->sql : break_object_query_ties(request, &ties);
    response->status = response->sql.bytes != NULL ? TIER_REWRITTEN : TIER_NOT_APPLICABLE;
    response->preserves_found_rows = true;
    if (ties.is_rolled_back) {
        /* The statement needs the same lock, so the deadlock is reported as its own. */
        response->status = TIER_FAILED;
    }
}
