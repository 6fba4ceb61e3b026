#include "interceptors/results/audit.h"

#include "interceptors/results/compare.h"
#include "interceptors/wordpress/blog.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "sql/reads/clock.h"

#define BATCH_RESULTS 200
#define BATCH_TIMEOUT_MS 250

#define MAIN_BLOG 1

/*
 * Returns whether the tables of `read_set` belong to the current blog. The blogs of a network share their
 * results. Outside a network, `$wpdb` has no blog id.
 */
static bool reads_current_blog(const sql_read_set *read_set)
{
    uint64_t blog_id = 0;
    for (size_t i = 0; i < read_set->table_count && blog_id == 0; i++) {
        blog_id = blog_parse_table_name(sql_token_strip_quotes(&read_set->tables[i].table.name));
    }
    return wpdb_get_blog_id() == 0 || (blog_id != 0 ? blog_id : MAIN_BLOG) == wpdb_get_blog_id();
}

/* Opens the scope again, because a slow statement can outlast the probe that the scope is based on. */
static bool is_servable(connection *conn, const shm_result *result)
{
    tier_response ignored;
    const read_scope *scope = results_scope_open(conn, &ignored);
    uint64_t max_age_ms = 0;
    return scope != NULL && results_scope_has_tables(scope, result) &&
           results_scope_prove_freshness(scope, conn, result->dependencies, result->dependency_count,
                                         FRESHNESS_COSTLY_READ, &max_age_ms, &ignored) &&
           shm_result_is_current(SHM, result, scope->database, max_age_ms);
}

/* Invalidates the results of every table that `result` depends on, in every process. */
static void invalidate_tables(const shm_result *result)
{
    for (uint32_t i = 0; i < result->dependency_count; i++) {
        shm_publish_row_write(SHM, &(shm_row_write){.table = result->dependencies[i].table});
    }
}

static void audit_result(connection *conn, const shm_result *result, results_audit *audit)
{
    sql_statement statement;
    sql_statement masked;
    sql_clock_plan plan;
    sql_read_set read_set;
    sql_statement_init(&statement, (sql_text){result->text.bytes, result->text.length},
                       connection_get_dialect(conn));
    sql_statement_init(&masked, sql_clock_build_plan(&statement, &plan) ? plan.masked_sql : statement.text,
                       connection_get_dialect(conn));
    if (sql_read_set_parse(&masked, &read_set) && reads_current_blog(&read_set)) {
        results_comparison comparison = results_compare(conn, &statement, result);
        audit->compared_count += comparison != RESULTS_NOT_COMPARED;
        if (comparison == RESULTS_DIFFERENT && is_servable(conn, result)) {
            audit->on_difference(audit->context, statement.text, &read_set);
            if (audit->should_repair) {
                invalidate_tables(result);
            }
        }
    }
    sql_statement_destroy(&masked);
    sql_statement_destroy(&statement);
}

/*
 * Audits each servable result in the current bucket of `audit`. The segment may be replaced while a statement
 * runs.
 */
static void audit_bucket(connection *conn, results_audit *audit)
{
    shm_lookup lookups[SHM_CHAIN_MAX];
    size_t count = shm_table_list_chain(&SHM->segment, audit->bucket, lookups);
    uint64_t generation = SHM->generation;
    for (size_t i = 0; i < count && shm_handle_synchronize(SHM) && SHM->generation == generation; i++) {
        if (!lookups[i].header.is_result) {
            continue;
        }
        shm_result result;
        char *block = emalloc(lookups[i].header.length);
        if (shm_result_open(SHM, &lookups[i], block, &result) && is_servable(conn, &result)) {
            audit_result(conn, &result, audit);
        }
        efree(block);
    }
}

bool results_audit_run_batch(connection *conn, results_audit *audit)
{
    tier_response ignored;
    uint64_t deadline = shm_clock_get_ms() + BATCH_TIMEOUT_MS;
    if (conn->driver->state.state != CONN_READY || results_scope_open(conn, &ignored) == NULL) {
        return false;
    }
    while (shm_handle_synchronize(SHM) && audit->bucket <= SHM->segment.bucket_mask) {
        audit_bucket(conn, audit);
        audit->bucket++;
        if (audit->compared_count >= BATCH_RESULTS || shm_clock_get_ms() >= deadline) {
            return true;
        }
    }
    return false;
}
