#include "ext/request.h"

#include "index/values/collation.h"
#include "interceptors/hooks/actions.h"
#include "interceptors/base/process.h"
#include "interceptors/database/freshness/follower.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/database/freshness/lock_check.h"
#include "ext/server_timing.h"
#include "ext/web_check.h"
#include "interceptors/meta/load.h"
#include "interceptors/meta/invalidate.h"
#include "interceptors/database/introspection.h"
#include "interceptors/mysqlnd/provenance.h"
#include "interceptors/object_cache/invalidation.h"
#include "interceptors/object_cache/store.h"
#include "interceptors/index/database.h"
#include "interceptors/index/deferred_rebuild.h"
#include "interceptors/index/periodic_refresh.h"
#include "interceptors/router/router.h"
#include "interceptors/router/trace.h"
#include "interceptors/router/unsent_select.h"
#include "interceptors/shadow/schedule.h"
#include "interceptors/hooks/fast_path_options.h"
#include "interceptors/wordpress/post_response.h"
#include "interceptors/database/schema/write_paths.h"
#include "interceptors/results/fill.h"

static const write_observer observer = {.resolve_meta_id = actions_resolve_meta_id,
                                        .on_table_write = invalidate_record_write,
                                        .on_analysis_end = actions_clear_hints,
                                        .on_change = runtime_cache_invalidate,
                                        .on_write_end = invalidation_handle_write_end,
                                        .has_log_trigger = write_paths_has_log_trigger};

void interceptors_startup(void)
{
    process_startup();
    lookup_startup();
    fast_path_options_startup();
    wpdb_startup();
    connection_set_write_observer(&observer);
    shadowmeta_mysqlnd_plugin_install(&router_listener);
    server_timing_startup();
}

void interceptors_shutdown(void)
{
    server_timing_shutdown();
    shadowmeta_mysqlnd_plugin_uninstall();
    index_collation_free_all();
    ownership_reset();
    follower_shutdown();
    process_shutdown();
}

static void reset_request_globals(void)
{
    memset(&shadowmeta_globals.request, 0, sizeof shadowmeta_globals.request);
}

void interceptors_begin_request(void)
{
    reset_request_globals(); /* statements sent after the previous request ended have changed the counts */
    REQUEST(is_open) = true;
    ownership_reset();
    freshness_begin_request();
    introspection_begin_request();
    server_timing_begin_request();
}

static void run_post_response_work(connection *conn)
{
    write_paths_run_deferred(conn);
    rebuild_run_scheduled(conn);
    periodic_refresh_run(conn);
    shadow_schedule_run(conn);
    lock_check_run_deferred(conn);
}

/*
 * Steps that may run PHP code, such as a destructor, precede those that free state which that code could use.
 */
static void (*const cleanup_steps[])(void) = {
    post_response_end_request,  actions_end_request,         runtime_cache_end_request, load_end_request,
    flush_sentinel_end_request, meta_type_end_request,       outcome_end_request,       unsent_end_request,
    index_access_end_request,   shadow_schedule_end_request, provenance_end_request,    recording_end_request,
    results_fill_end_request,   read_scope_end_request,      namespace_end_request,     freshness_end_request,
    store_end_request,
};

/* Calls `step` and catches its bailout. A fatal error in one step must not skip the rest. */
static void call_catching_bailout(void (*step)(void))
{
    zend_try
    {
        step();
    }
    zend_end_try();
}

static void add_to_history(const process_counts *counts)
{
    shm_segment_header *header = SHM->segment.header;
    shm_history_sample sample = {{[SHM_HISTORY_HITS] = counts->request[SHM_STAT_HITS],
                                  [SHM_HISTORY_MISSES] = counts->request[SHM_STAT_MISSES],
                                  [SHM_HISTORY_STATEMENTS] = counts_sum_statements(counts),
                                  [SHM_HISTORY_SAVED] = counts->request[COUNT_SAVED_STATEMENTS]}};
    bool has_read = sample.values[SHM_HISTORY_STATEMENTS] > 0 || sample.values[SHM_HISTORY_HITS] > 0;
    if (header != NULL && has_read && !counts->is_internal) {
        sample.values[SHM_HISTORY_MEMORY] = atomic_load(&header->slab.used_bytes);
        shm_history_add(&header->history, shm_history_get_period((uint64_t)time(NULL)), &sample);
    }
}

void interceptors_end_request(void)
{
    web_check_write_report();
    bool has_run_work = post_response_run(run_post_response_work);
    rebuild_end_request(has_run_work);
    REQUEST(is_open) = false;
    write_paths_end_request(has_run_work);
    process_publish_counts();
    add_to_history(&REQUEST(counts));
    server_timing_end_request();
    trace_end_request();
    for (size_t i = 0; i < sizeof cleanup_steps / sizeof *cleanup_steps; i++) {
        call_catching_bailout(cleanup_steps[i]);
    }
    reset_request_globals();
}
