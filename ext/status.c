#include "ext/status.h"

#include "interceptors/database/freshness/follower.h"
#include "interceptors/database/freshness/freshness.h"
#include "interceptors/mysqlnd/plugin.h"
#include "interceptors/base/process.h"
#include "interceptors/hooks/hook_registry.h"
#include "interceptors/database/table_namespace.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/invalidation/intent_scan.h"
#include "shm/invalidation/version.h"
#include "shm/os/system.h"
#include "index/query/query.h"
#include "ext/status_freshness.h"
#include "ext/status_object_cache.h"
#include "ext/status_results.h"

#include "ext/standard/info.h"

typedef struct {
    const char *code;
    const char *detail;
} inactive_reason;

typedef struct {
    shm_heartbeat_state state;
    shm_heartbeat heartbeat;
    bool is_current;
} follower_status;

static follower_status find_follower(bool is_ready)
{
    follower_status follower = {.state = SHM_HEARTBEAT_NONE};
    const connection *conn = is_ready && hook_registry_is_serving() ? wpdb_get_connection() : NULL;
    if (conn != NULL) {
        follower.state = follower_find(conn, namespace_get_origin(conn), &follower.heartbeat);
        follower.is_current = follower.state == SHM_HEARTBEAT_RUNNING &&
                              shm_heartbeat_is_current(&follower.heartbeat, shm_clock_get_ms());
    }
    return follower;
}

static inactive_reason find_reason(bool is_ready, const follower_status *follower)
{
    if (!SETTING(enabled)) {
        return (inactive_reason){"disabled", "shadowmeta.enabled is off"};
    }
    if (!is_ready) {
        return (inactive_reason){process_get_error_name(SHM->error.code), SHM->error.detail};
    }
    if (hook_registry_get_state() == HOOKS_UNDECIDED) {
        return (inactive_reason){"not_wordpress", "WordPress is not loaded"};
    }
    if (!shadowmeta_mysqlnd_plugin_is_installed()) {
        return (inactive_reason){"no_mysqlnd", "PHP has no mysqlnd, so writes cannot be watched"};
    }
    connection *conn = wpdb_get_connection();
    if (conn == NULL || !hook_registry_is_serving()) {
        return (inactive_reason){"unknown_database", "$wpdb has no mysqli connection"};
    }
    if (connection_may_lag(conn)) {
        return (inactive_reason){
            "proxy", "a proxy may send reads to a replica that lags; if it sends all of this site's "
                     "statements to one server, set shadowmeta.trust_proxy=1"};
    }
    if (!connection_is_cacheable(conn)) {
        return connection_is_in_transaction(conn)
                   ? (inactive_reason){"transaction",
                                       "the connection is in a transaction or holds table locks"}
                   : (inactive_reason){"unknown_database",
                                       "the session has a temporary table, or settings that are not known"};
    }
    if (namespace_get_error() == NULL && SETTING(require_follower) && !follower->is_current) {
        return (inactive_reason){"no_follower", FRESHNESS_FOLLOWER_REQUIRED};
    }
    return (inactive_reason){namespace_get_error() != NULL ? "unknown_database" : NULL,
                             namespace_get_error()};
}

static void add_text(zval *array, const char *key, const char *text)
{
    if (text != NULL) {
        add_assoc_string(array, key, text);
    } else {
        add_assoc_null(array, key);
    }
}

static void add_number(zval *array, const char *key, uint64_t number)
{
    add_assoc_long(array, key, (zend_long)number);
}

static const struct {
    const char *key;
    shm_stat count_id;
    bool is_per_request;
} counters[] = {
    {"entries", SHM_STAT_ENTRIES, false},    {"hits", SHM_STAT_HITS, true},
    {"misses", SHM_STAT_MISSES, true},       {"stores", SHM_STAT_STORES, true},
    {"oversized", SHM_STAT_OVERSIZED, true}, {"evictions", SHM_STAT_EVICTIONS, false},
    {"repairs", SHM_STAT_REPAIRS, false},
};

/*
 * Adds the meta query statistics to `array`. `read_count` returns a count of the segment or of the request.
 */
static void add_queries(zval *array, uint64_t (*read_count)(size_t count))
{
    zval queries;
    zval reasons;
    uint64_t declined_count = 0;
    array_init(&reasons);
    for (index_reason reason = INDEX_ANSWERED + 1; reason < INDEX_REASON_COUNT; reason++) {
        uint64_t count = read_count(COUNT_DECLINED + reason);
        if (count > 0) {
            add_number(&reasons, index_get_reason_name(reason), count);
        }
        declined_count += count;
    }
    array_init(&queries);
    add_number(&queries, "memory", read_count(COUNT_STATEMENTS + TIER_INDEX));
    add_number(&queries, "shadow", read_count(COUNT_STATEMENTS + TIER_SHADOW));
    add_number(&queries, "database", declined_count);
    add_assoc_zval(array, "queries", &queries);
    add_assoc_zval(array, "query_reasons", &reasons);
    status_add_result_counts(array, read_count);
    status_add_freshness_counts(array, read_count);
}

static uint64_t read_segment_count(size_t count_id)
{
    return SETTING(enabled) && SHM->segment.header != NULL
               ? atomic_load(&SHM->segment.header->stats[count_id])
               : 0;
}

static uint64_t read_request_count(size_t count_id)
{
    return REQUEST(counts).request[count_id];
}

static void add_index(zval *status)
{
    zval index;
    array_init(&index);
    add_number(&index, "columns", read_segment_count(SHM_STAT_PINNABLE_ENTRIES));
    add_number(&index, "memory", read_segment_count(SHM_STAT_PINNABLE_BYTES));
    add_number(&index, "builds", read_segment_count(COUNT_BUILDS));
    add_number(&index, "build_microseconds", read_segment_count(COUNT_BUILD_MICROSECONDS));
    add_number(&index, "refreshes", read_segment_count(COUNT_REFRESHES));
    add_assoc_zval(status, "index", &index);
}

static void add_segment(zval *status, bool is_attached)
{
    const shm_segment_header *header = SHM->segment.header;
    add_text(status, "segment", is_attached ? SHM->segment.path : NULL);
    add_number(status, "memory_size", is_attached ? SHM->segment.size : 0);
    add_number(status, "memory_used", is_attached ? atomic_load(&header->slab.used_bytes) : 0);
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++) {
        add_number(status, counters[i].key, read_segment_count(counters[i].count_id));
    }
    uint64_t first_tick = is_attached ? atomic_load(&header->stats_start_tick) : 0;
    add_number(status, "invalidations",
               is_attached ? MAX(shm_version_get_current_tick(&SHM->segment), first_tick) - first_tick : 0);
    add_number(status, "since", is_attached ? atomic_load(&header->stats_started_at_s) : 0);
    add_number(status, "holds", is_attached ? shm_intents_count_active(SHM) : 0);
}

static void add_follower(zval *status, const follower_status *follower)
{
    const shm_heartbeat *heartbeat = &follower->heartbeat;
    zval array;
    if (follower->state == SHM_HEARTBEAT_NONE) {
        add_assoc_null(status, "follower");
        return;
    }
    array_init(&array);
    add_text(&array, "state",
             follower->is_current                       ? "current"
             : follower->state == SHM_HEARTBEAT_RUNNING ? "lagging"
                                                        : "stopped");
    add_text(&array, "file", heartbeat->file);
    add_number(&array, "position", heartbeat->offset);
    add_number(&array, "lag_ms", shm_clock_get_ms() - heartbeat->current_at_ms);
    add_assoc_zval(status, "follower", &array);
}

static void add_request(zval *status)
{
    zval request;
    array_init(&request);
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++) {
        if (counters[i].is_per_request) {
            add_number(&request, counters[i].key, REQUEST(counts).request[counters[i].count_id]);
        }
    }
    add_number(&request, "selects", REQUEST(counts).select_count);
    add_number(&request, "probes", REQUEST(counts).probe_count);
    add_number(&request, "builds", REQUEST(counts).request[COUNT_BUILDS]);
    add_number(&request, "refreshes", REQUEST(counts).request[COUNT_REFRESHES]);
    add_queries(&request, read_request_count);
    add_assoc_zval(status, "request", &request);
}

ZEND_FUNCTION(shadowmeta_status)
{
    ZEND_PARSE_PARAMETERS_NONE();
    bool is_ready = SETTING(enabled) && shm_handle_force_synchronize(SHM);
    follower_status follower = find_follower(is_ready && hook_registry_get_state() != HOOKS_UNDECIDED);
    inactive_reason reason = find_reason(is_ready, &follower);
    zval inactive_hooks;

    process_publish_counts();
    array_init(return_value);
    add_text(return_value, "version", SHADOWMETA_VERSION);
    add_assoc_bool(return_value, "enabled", SETTING(enabled));
    add_assoc_bool(return_value, "active", reason.code == NULL);
    add_text(return_value, "reason", reason.code);
    add_text(return_value, "detail", reason.detail);
    array_init(&inactive_hooks);
    hook_registry_list_inactive(&inactive_hooks);
    add_assoc_zval(return_value, "left_alone", &inactive_hooks);
    add_segment(return_value, SETTING(enabled) && SHM->segment.header != NULL);
    add_index(return_value);
    add_queries(return_value, read_segment_count);
    status_add_results(return_value, reason.code != NULL ? reason.detail : NULL, read_segment_count);
    status_add_freshness(return_value, reason.code == NULL, follower.is_current);
    status_add_object_cache(return_value, reason.detail, read_segment_count);
    add_follower(return_value, &follower);
    add_request(return_value);
}

/* Does not attach, so that phpinfo() does not allocate a segment. */
void status_print_info(void)
{
    php_info_print_table_start();
    php_info_print_table_row(2, "shadowmeta support", SETTING(enabled) ? "enabled" : "disabled");
    php_info_print_table_row(2, "Version", SHADOWMETA_VERSION);
    php_info_print_table_row(2, "Segment layout", ZEND_TOSTR(SHM_LAYOUT));
    php_info_print_table_row(2, "Watching mysqlnd", shadowmeta_mysqlnd_plugin_is_installed() ? "yes" : "no");
    php_info_print_table_end();
}
