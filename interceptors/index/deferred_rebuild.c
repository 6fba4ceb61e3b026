#include "interceptors/index/deferred_rebuild.h"

#include "interceptors/wordpress/post_response.h"
#include "interceptors/base/process.h"
#include "interceptors/index/database.h"
#include "interceptors/index/admission.h"
#include "interceptors/index/key_lookup.h"
#include "sql/reads/prefilter.h"
#include "interceptors/base/globals.h"

#define JOBS_MAX 64
#define JOBS_PER_SHAPE_MAX 8

/* One process at a time resamples a shape. If it takes longer than this, or has died, another may too. */
#define RESAMPLE_LEASE_MS 10000

typedef struct {
    zend_string *sql;
    uint64_t shape;
    uint64_t priority;
} rebuild_job;

typedef struct rebuild_schedule {
    size_t count;
    rebuild_job jobs[JOBS_MAX]; /* in descending order of priority */
} job_list;

index_build_policy rebuild_get_policy(void)
{
    return WORKER(deferred_rebuild_failed) || SETTING(slow_threshold_us) == 0 || !post_response_has_client()
               ? INDEX_BUILD_NOW
               : INDEX_DEFER_REBUILDS;
}

static void remove_job(job_list *list, size_t index)
{
    zend_string_release(list->jobs[index].sql);
    list->count--;
    memmove(&list->jobs[index], &list->jobs[index + 1], (list->count - index) * sizeof *list->jobs);
}

/* Returns the index of the job in `list` that must go before `statement` is added, or `list->count`. */
static size_t find_replaced_job(const job_list *list, sql_statement *statement)
{
    size_t shape_job_count = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (list->jobs[i].shape == sql_statement_get_shape(statement) &&
            (++shape_job_count == JOBS_PER_SHAPE_MAX ||
             zend_string_equals_cstr(list->jobs[i].sql, statement->text.bytes, statement->text.length))) {
            return i;
        }
    }
    return MIN(list->count, JOBS_MAX - 1);
}

void rebuild_schedule(sql_statement *statement, uint64_t priority)
{
    job_list *list = REQUEST_ALLOCATED(rebuild_schedule);
    size_t index = find_replaced_job(list, statement);
    if (index < list->count) {
        if (list->jobs[index].priority >= priority) {
            return;
        }
        remove_job(list, index);
    }
    zend_string *sql = zend_string_init(statement->text.bytes, statement->text.length, false);
    for (index = list->count++; index > 0 && list->jobs[index - 1].priority < priority; index--) {
        list->jobs[index] = list->jobs[index - 1];
    }
    list->jobs[index] = (rebuild_job){sql, sql_statement_get_shape(statement), priority};
    if (post_response_has_client()) {
        post_response_schedule();
    }
}

/* Returns the executor that would build a column for `statement`, or NULL if neither would. */
static index_executor *find_builder(connection *conn, sql_statement *statement)
{
    index_executor *const executors[] = {index_execute_semijoin, index_execute_joins};
    index_result result = {0};
    for (size_t i = !sql_prefilter_may_be_meta_query(&statement->tokens); i < 2; i++) {
        index_access_execute(conn, executors[i], statement, INDEX_DEFER_ALL_BUILDS, &result);
        index_result_destroy(&result);
        if (result.needs_rebuild || result.reason == INDEX_ANSWERED ||
            !index_should_try_joins(result.reason)) {
            return result.needs_rebuild ? executors[i] : NULL;
        }
    }
    return NULL;
}

/* Resamples `statement` on `conn`, and updates its statistics, unless another process is doing so. */
static void resample_shape(connection *conn, sql_statement *statement)
{
    uint64_t lease_id = shm_hash_number(conn->route, sql_statement_get_shape(statement));
    statement_stats stats;
    if (!shm_handle_synchronize(SHM) || !shm_try_acquire_lease(SHM, lease_id, RESAMPLE_LEASE_MS)) {
        return;
    }
    resample_result result = resample_statement(conn, statement);
    stats_load(conn, statement, &stats);
    stats_record_resample(&stats, statement, result);
    stats_store(conn, statement, &stats);
    if (shm_handle_synchronize(SHM)) {
        shm_release_lease(SHM, lease_id);
    }
}

/* Builds the missing and expired columns of `statement` on `conn`, and charges its statistics, if any. */
static void build_columns(connection *conn, sql_statement *statement)
{
    index_executor *builder = find_builder(conn, statement);
    uint64_t start_us = REQUEST(counts).request[COUNT_BUILD_MICROSECONDS];
    index_result result;
    statement_stats stats;
    if (builder == NULL) {
        return;
    }
    index_access_execute(conn, builder, statement, INDEX_BUILD_NOW, &result);
    index_result_destroy(&result);
    if (result.build_count > 0 && stats_load(conn, statement, &stats) && stats.is_admitted) {
        stats_record_build(&stats, REQUEST(counts).request[COUNT_BUILD_MICROSECONDS] - start_us);
        stats_store(conn, statement, &stats);
    }
}

/* Other processes change the statistics during each step, so each loads them again. */
static void run_statement(connection *conn, sql_statement *statement, bool is_unconditional)
{
    statement_stats stats;
    if (stats_load(conn, statement, &stats) && stats.is_build_due) {
        stats.is_build_due = false;
        stats_store(conn, statement, &stats);
    }
    if (!connection_is_cacheable(conn) || key_lookup_matches_statement(conn, statement, true)) {
        return;
    }
    if ((stats.needs_resample && !stats_predict_fast_run(&stats, statement)) ||
        stats_need_confirmation(&stats)) {
        resample_shape(conn, statement);
        stats_load(conn, statement, &stats);
    }
    if (is_unconditional || (stats_are_slow(&stats) && stats_justify_rebuild(&stats))) {
        build_columns(conn, statement);
    }
}

static void run_job(connection *conn, const rebuild_job *job)
{
    sql_statement statement;
    sql_statement_init(&statement, (sql_text){ZSTR_VAL(job->sql), ZSTR_LEN(job->sql)},
                       connection_get_dialect(conn));
    run_statement(conn, &statement, job->priority == REBUILD_UNCONDITIONAL);
    sql_statement_destroy(&statement);
}

void rebuild_run_shape(connection *conn, sql_statement *statement)
{
    job_list *list = REQUEST(rebuild_schedule);
    bool has_run = false;
    for (size_t i = 0; list != NULL && i < list->count;) {
        if (list->jobs[i].shape != sql_statement_get_shape(statement)) {
            i++;
            continue;
        }
        run_job(conn, &list->jobs[i]);
        remove_job(list, i);
        has_run = true;
    }
    if (!has_run) {
        run_statement(conn, statement, false);
    }
}

void rebuild_run_scheduled(connection *conn)
{
    const job_list *list = REQUEST(rebuild_schedule);
    for (size_t i = 0; list != NULL && post_response_has_client() && i < list->count; i++) {
        run_job(conn, &list->jobs[i]);
    }
}

void rebuild_end_request(bool has_run)
{
    job_list *list = REQUEST(rebuild_schedule);
    if (list != NULL && !CG(unclean_shutdown)) {
        WORKER(deferred_rebuild_failed) = !has_run;
    } else if (REQUEST(counts).request[COUNT_BUILDS] > 0) {
        WORKER(deferred_rebuild_failed) = false; /* one failure must not disable deferral for good */
    }
    while (list != NULL && list->count > 0) {
        remove_job(list, list->count - 1);
    }
    request_free_member(list);
}
