#include "interceptors/router/router.h"

#include "common/invariant.h"
#include "interceptors/meta/flush_sentinel.h"
#include "interceptors/database/internal_query.h"
#include "interceptors/mysqlnd/pipeline.h"
#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/mysqlnd/read_ahead.h"
#include "interceptors/mysqlnd/recording.h"
#include "interceptors/mysqlnd/replay.h"
#include "interceptors/database/server.h"
#include "interceptors/mysqlnd/server_error.h"
#include "interceptors/router/connection_setup.h"
#include "interceptors/object_cache/invalidation.h"
#include "interceptors/router/found_rows.h"
#include "interceptors/router/slow_list.h"
#include "interceptors/router/tier_table.h"
#include "interceptors/router/trace.h"
#include "interceptors/router/unsent_select.h"
#include "interceptors/hooks/hook_registry.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "sql/reads/prefilter.h"

typedef struct {
    tier_request request;
    router_outcome outcome;
    recording_handler *recorder;
    bool has_begun_recording;
    enum_func_status status;
} route;

static void init_route(route *state, connection *conn, sql_statement *statement, bool is_dry_run)
{
    state->request = (tier_request){
        .conn = conn, .statement = statement, .refusals = state->outcome.refusals, .is_dry_run = is_dry_run};
    state->request.reads_previous_outcome = sql_prefilter_may_read_diagnostics(&statement->tokens);
    state->request.is_show = sql_prefilter_is_show(&statement->tokens);
    state->recorder = NULL;
    state->has_begun_recording = false;
    state->status = FAIL;
    state->outcome.tier = TIER_DATABASE;
    state->outcome.sql = statement->text;
    state->outcome.rewritten = (sql_text){0};
    state->outcome.was_sent = false;
    state->outcome.loads_meta = false;
    for (tier_name tier = 0; tier < TIER_COUNT; tier++) {
        state->outcome.refusals[tier].is_set = false;
        state->outcome.refusals[tier].is_meta_query = false;
    }
}

static void record_refusal(route *state, tier_name tier, const tier_response *response, const char *detail)
{
    outcome_set_refusal(&state->outcome, tier, response->reason, detail);
    state->outcome.refusals[tier].is_meta_query |= response->is_meta_query;
}

static void send_to_server(route *state, sql_text sql)
{
    if (state->recorder != NULL) {
        recording_begin(state->request.conn, state->recorder);
        state->has_begun_recording = true;
    }
    state->outcome.was_sent = true;
    state->outcome.loads_meta = provenance_has_awaited_select();
    state->status = state->request.reads_previous_outcome
                        ? found_rows_send_query(state->request.conn, sql)
                        : shadowmeta_mysqlnd_plugin_send_query(state->request.conn, sql);
}

/*
 * Sends `sql` and reports its latency. That ends at the result's header, which for a sorted or short result
 * is nearly all of it.
 */
static void forward_to_server(route *state, tier_name tier, sql_text sql)
{
    uint64_t start_ns = shm_clock_get_ns();
    send_to_server(state, sql);
    uint64_t latency_us = (shm_clock_get_ns() - start_ns) / 1000;
    if (state->status != PASS) {
        return;
    }
    for (const tier_descriptor *observer = tier_table; observer->handle != NULL; observer++) {
        if (observer->observe != NULL) {
            observer->observe(&state->request, latency_us);
        }
    }
    if (tier == TIER_DATABASE) {
        slow_list_record(&state->request, &state->outcome, latency_us);
    }
}

static void call_tier(route *state, const tier_descriptor *tier, tier_response *response)
{
    memset(response, 0, offsetof(tier_response, detail) + 1);
    tier->handle(&state->request, response);
    if (response->status == TIER_DECLINED) {
        record_refusal(state, tier->name, response, response->detail);
        state->recorder = response->recorder != NULL ? response->recorder : state->recorder;
    }
}

/* Routes `rewritten->sql` as a statement of its own: to the tiers that accept rewrites, then to the server.
 */
static void route_rewrite(route *original, tier_response *rewritten)
{
    connection *conn = original->request.conn;
    sql_statement statement;
    route state;
    tier_response response;
    response.status = TIER_NOT_APPLICABLE;
    sql_statement_init(&statement, rewritten->sql, connection_get_dialect(conn));
    init_route(&state, conn, &statement, false);
    for (const tier_descriptor *tier = tier_table; tier->handle != NULL && response.status != TIER_SERVED;
         tier++) {
        if (tier->accepts_rewrites) {
            call_tier(&state, tier, &response);
        }
    }
    if (response.status == TIER_SERVED) {
        state.status = replay_finish(response.rows);
        rewritten->found_rows_packets = response.found_rows_packets;
        rewritten->preserves_found_rows = false;
    } else {
        send_to_server(&state, rewritten->sql);
    }
    sql_statement_destroy(&statement);
    original->recorder = NULL; /* the recorder no longer awaits the original */
    original->status = state.status;
    original->outcome.was_sent = state.outcome.was_sent;
}

/*
 * Sends `response->sql` in place of the statement. Returns NULL if the application must see its outcome.
 * Otherwise returns why the server rejects it, and the connection is ready for another statement.
 */
static const char *send_rewrite(route *state, tier_name tier, tier_response *response)
{
    connection *conn = state->request.conn;
    if (!server_accepts_statement(conn, response->sql.length)) {
        return "the rewritten statement would exceed max_allowed_packet";
    }
    if (response->is_rewrite_routed) {
        route_rewrite(state, response);
    } else {
        forward_to_server(state, tier, response->sql);
    }
    if (state->status == PASS) {
        if (!state->outcome.was_sent || !server_error_allows_retry(read_ahead_buffer_rows(conn))) {
            return NULL;
        }
        read_ahead_discard_result(conn);
    } else if (!internal_query_has_server_error(conn) ||
               !server_error_allows_retry(conn->driver->error_info->error_no)) {
        return NULL;
    }
    state->status = FAIL;
    return conn->driver->error_info->error;
}

/*
 * Applies `response` to the connection. Returns false if the server rejects its rewrite, so that the next
 * tier is called.
 */
static bool deliver_response(route *state, tier_name tier, tier_response *response)
{
    connection *conn = state->request.conn;
    const char *refusal = response->status == TIER_REWRITTEN ? send_rewrite(state, tier, response) : NULL;
    if (refusal != NULL) {
        record_refusal(state, tier, response, refusal);
        return false;
    }
    if (response->status == TIER_SERVED) {
        INVARIANT(response->rows != NULL);
        state->status = replay_finish(response->rows);
    }
    if (response->status == TIER_FAILED) {
        unsent_clear(conn);
    } else if (!response->preserves_found_rows && state->status == PASS) {
        unsent_record_select(conn, state->outcome.sql, response);
    } else if (response->found_rows_packets != NULL) {
        zend_string_release(response->found_rows_packets);
    }
    return true;
}

static void call_tiers(route *state)
{
    for (const tier_descriptor *tier = tier_table; tier->handle != NULL; tier++) {
        tier_response response;
        call_tier(state, tier, &response);
        if (response.status != TIER_NOT_APPLICABLE && response.status != TIER_DECLINED &&
            (state->request.is_dry_run || deliver_response(state, tier->name, &response))) {
            state->outcome.tier = response.was_sent ? TIER_DATABASE : tier->name;
            state->outcome.refusals[tier->name].is_set = false;
            state->outcome.rewritten = response.sql;
            state->outcome.was_sent |= response.was_sent;
            state->outcome.loads_meta |= response.loads_meta;
            return;
        }
    }
    if (!state->request.is_dry_run) {
        forward_to_server(state, TIER_DATABASE, state->outcome.sql);
    }
}

static void route_read(route *state, connection *conn, sql_statement *statement)
{
    init_route(state, conn, statement, false);
    if (found_rows_try_serve(&state->request, &state->status)) {
        return;
    }
    bool is_traced = trace_get_current() != NULL;
    uint64_t start_ns = UNEXPECTED(is_traced) ? shm_clock_get_ns() : 0;
    flush_sentinel_report_loss();
    call_tiers(state);
    if (state->recorder != NULL && !state->has_begun_recording) {
        state->recorder(conn, NULL, (sql_text){0}); /* a later tier has served the statement */
    }
    outcome_record(&state->outcome);
    if (UNEXPECTED(is_traced)) {
        trace_record_statement(&state->request, &state->outcome, shm_clock_get_ns() - start_ns);
    }
}

static bool is_routed(const connection *conn)
{
    return SETTING(enabled) && REQUEST(is_open) && conn != NULL && conn->driver->state.state == CONN_READY &&
           conn == wpdb_get_connection() && hook_registry_is_serving();
}

static enum_func_status route_query(connection *conn, sql_text sql)
{
    sql_statement statement;
    route state;
    if (connection_setup_try_defer(conn, sql, &state.status)) {
        return state.status;
    }
    invalidation_handle_statement(sql);
    if (!is_routed(conn)) {
        return shadowmeta_mysqlnd_plugin_send_query(conn, sql);
    }
    sql_statement_init(&statement, sql, connection_get_dialect(conn));
    if (sql_prefilter_is_read(&statement.tokens)) {
        route_read(&state, conn, &statement);
    } else {
        state.status = sql_ascii_starts_with(sql, "SET") ? found_rows_send_query(conn, sql)
                                                         : shadowmeta_mysqlnd_plugin_send_query(conn, sql);
    }
    sql_statement_destroy(&statement);
    return state.status;
}

static void handle_close(const connection *conn)
{
    pipeline_cancel(conn);
    unsent_clear(conn);
}

const shadowmeta_mysqlnd_plugin_listener router_listener = {
    .on_query = route_query, .on_send = unsent_synchronize_session, .on_close = handle_close};

bool router_explain(connection *conn, sql_statement *statement, router_outcome *outcome)
{
    route state;
    bool is_active = is_routed(conn);
    init_route(&state, conn, statement, true);
    if (is_active) {
        call_tiers(&state);
    }
    *outcome = state.outcome;
    return is_active;
}
