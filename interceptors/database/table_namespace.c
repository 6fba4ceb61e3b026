#include "interceptors/database/table_namespace.h"

#include "interceptors/database/introspection.h"
#include "interceptors/database/lock_wait.h"
#include "interceptors/base/process.h"
#include "interceptors/wordpress/primary.h"
#include "interceptors/database/registry.h"
#include "interceptors/wordpress/wpdb.h"
#include "shm/os/system.h"
#include "interceptors/base/globals.h"
#include "interceptors/base/shared_record.h"

/*
 * One process refreshes a summary while others continue to use it, so a restored dump is detected within five
 * seconds.
 */
#define REFRESH_MS 4000
#define TTL_MS 4800
#define PROBE_LEASE_MS 2000

/* The delay before another probe, after one that encountered a lock. */
#define RETRY_MS 2000

/*
 * A query forwarded to the database can take seconds, so a short wait for another process's probe is cheaper.
 */
#define PROBE_WAIT_TIMEOUT_MS 25
#define POLL_US 250

typedef struct {
    uint64_t name_hash; /* from namespace_hash_table_name() */
    uint64_t name_space;
    uint64_t created_s;
} summary_table;

/*
 * The part of a table registry that readers need, small enough to copy in every request. Only `table_count`
 * tables are stored.
 */
typedef struct {
    uint64_t serial; /* 0 if there has been no probe */
    uint64_t refresh_at_ms;
    uint64_t expires_at_ms;
    uint64_t paused_until_ms; /* after a probe has timed out, no process probes or waits for one */
    uint64_t origin;
    uint64_t server_hash;
    uint64_t session_hash;
    probe_dialect dialect;
    bool is_read_only;
    bool reads_uncommitted;
    uint32_t table_count;
    summary_table tables[PROBE_TABLES_MAX];
} probe_summary;

/* The server that a connection was last verified to reach. */
typedef struct {
    const connection *conn;
    uint64_t epoch; /* another connection may be allocated at the same address */
    uint64_t server_hash;
    uint64_t expires_at_ms; /* a trusted proxy can change its server under an open connection */
} connected_server;

/* The request's copy of the probe summary that it used last. */
struct probe_summary_cache {
    uint64_t group;
    uint64_t generation;
    connected_server connected;
    probe_summary summary;
};

static size_t get_stored_size(uint32_t table_count)
{
    return offsetof(probe_summary, tables) + table_count * sizeof(summary_table);
}

static shm_key make_summary_key(uint64_t group)
{
    return shared_record_make_key(SHARED_RECORD_PROBE_SUMMARY, group, 0, 0);
}

static const summary_table *find_table_by_hash(const probe_summary *summary, uint64_t hash)
{
    for (uint32_t i = 0; i < summary->table_count; i++) {
        if (summary->tables[i].name_hash == hash) {
            return &summary->tables[i];
        }
    }
    return NULL;
}

static const summary_table *find_table(const probe_summary *summary, const zend_string *name)
{
    return find_table_by_hash(summary, namespace_hash_table_name((sql_text){ZSTR_VAL(name), ZSTR_LEN(name)}));
}

static void summarize_registry(const registry *tables, probe_summary *summary)
{
    const probe_report *report = &tables->report;
    uint64_t settling_time_ms = registry_get_settling_time_ms(tables);
    summary->serial++;
    summary->refresh_at_ms =
        tables->snapshot.taken_at_ms + (settling_time_ms != 0 ? settling_time_ms : REFRESH_MS);
    summary->expires_at_ms = tables->snapshot.taken_at_ms + TTL_MS;
    summary->origin = report->origin;
    summary->server_hash = report->server_hash;
    summary->session_hash = report->session_hash;
    summary->dialect = report->dialect;
    summary->is_read_only = report->is_read_only;
    summary->reads_uncommitted = report->reads_uncommitted;
    summary->table_count = report->table_count;
    for (uint32_t i = 0; i < report->table_count; i++) {
        const probe_table *table = &report->tables[i];
        summary->tables[i] =
            (summary_table){namespace_hash_table_name((sql_text){table->name, strlen(table->name)}),
                            table->is_locked ? 0 : table->name_space, table->created_ms / 1000};
        if (table->is_locked) {
            summary->refresh_at_ms = MIN(summary->refresh_at_ms, tables->snapshot.taken_at_ms + RETRY_MS);
        }
    }
}

static void store_summary(uint64_t group, const probe_summary *summary, shm_snapshot snapshot)
{
    shared_record_set_with_snapshot(make_summary_key(group), snapshot, summary,
                                    get_stored_size(summary->table_count));
}

static void set_connected_server(const connection *conn, uint64_t server_hash)
{
    REQUEST(probe_summary)->connected =
        (connected_server){conn, WORKER(connection_epoch), server_hash, shm_clock_get_ms() + REFRESH_MS};
}

static bool refresh_summary(connection *conn, uint64_t group, probe_summary *summary, const zend_string *name)
{
    uint64_t generation = SHM->generation;
    uint64_t start_ns = shm_clock_get_ns();
    registry *tables = registry_refresh(conn, group, name);
    if (tables == NULL) {
        if (lock_wait_has_timed_out(conn)) {
            summary->paused_until_ms = shm_clock_get_ms() + RETRY_MS;
            if (shm_handle_synchronize(SHM) && SHM->generation == generation) {
                store_summary(group, summary, shm_handle_take_snapshot(SHM));
            }
        } else if (internal_query_has_server_error(conn)) {
            REQUEST(namespace_error) =
                "the database returned an error for a query on information_schema.TABLES";
            process_log_once("unknown_database", REQUEST(namespace_error));
        }
        return false;
    }
    set_connected_server(conn, tables->report.server_hash);
    summarize_registry(tables, summary);
    store_summary(group, summary, tables->snapshot);
    efree(tables);
    introspection_charge_table_times(conn, INTROSPECTION_PROBE, summary->table_count, start_ns);
    return true;
}

static bool wait_for_probe(void)
{
    uint64_t now_ms = shm_clock_get_ms();
    REQUEST(probe_wait_deadline_ms) = REQUEST(probe_wait_deadline_ms) != 0 ? REQUEST(probe_wait_deadline_ms)
                                                                           : now_ms + PROBE_WAIT_TIMEOUT_MS;
    if (now_ms >= REQUEST(probe_wait_deadline_ms)) {
        return false;
    }
    shm_sleep_us(POLL_US);
    return shm_handle_synchronize(SHM);
}

/*
 * Loads the probe summary of `group` into `summary`, and returns its table `name` or NULL. One process probes
 * if a refresh is due.
 */
static const summary_table *look_up_table(connection *conn, uint64_t group, const zend_string *name,
                                          probe_summary *summary)
{
    do {
        if (!shared_record_get(make_summary_key(group), summary, sizeof *summary)) {
            memset(summary, 0, get_stored_size(0));
        }
        const summary_table *table = find_table(summary, name);
        uint64_t now_ms = shm_clock_get_ms();
        if (now_ms < summary->refresh_at_ms && (table != NULL || summary->table_count == PROBE_TABLES_MAX)) {
            return table;
        }
        if (now_ms < summary->paused_until_ms) {
            return now_ms < summary->expires_at_ms ? table : NULL;
        }
        if (!registry_is_valid_name(name)) {
            return NULL;
        }
        if (!introspection_is_allowed(INTROSPECTION_PROBE)) {
            if (table == NULL) {
                registry_enqueue(group, name);
            }
            return now_ms < summary->expires_at_ms ? table : NULL;
        }
        bool is_first_probe = summary->serial == 0;
        uint64_t lease_id = shm_hash_number(shm_hash_number(group, summary->serial), summary->refresh_at_ms);
        if (shm_try_acquire_lease(SHM, lease_id, PROBE_LEASE_MS)) {
            bool is_refreshed = refresh_summary(conn, group, summary, name);
            if (is_refreshed && is_first_probe) {
                shm_release_lease(SHM, lease_id); /* the same lease id recurs if the summary is evicted */
            }
            return is_refreshed && shm_clock_get_ms() < summary->expires_at_ms ? find_table(summary, name)
                                                                               : NULL;
        }
        if (table != NULL && now_ms < summary->expires_at_ms) {
            return table;
        }
    } while (wait_for_probe());
    return NULL;
}

static const char *get_summary_error(const probe_summary *summary)
{
    if (summary->is_read_only) {
        return "the server is read-only, so it may be a replica that lags";
    }
    return summary->reads_uncommitted ? "the server's isolation level is READ UNCOMMITTED" : NULL;
}

uint64_t namespace_get_group(const connection *conn)
{
    const zend_string *base_prefix = wpdb_get_base_prefix();
    return base_prefix != NULL
               ? shm_hash_bytes(shm_hash_number(conn->route, wpdb_get_blog_id() / REGISTRY_BLOGS),
                                ZSTR_VAL(base_prefix), ZSTR_LEN(base_prefix)) |
                     1
               : 0;
}

static const summary_table *look_up_cached_table(connection *conn, uint64_t group, const zend_string *name)
{
    struct probe_summary_cache *cache = REQUEST(probe_summary);
    if (cache == NULL) {
        cache = REQUEST(probe_summary) = emalloc(sizeof *cache);
        cache->connected = (connected_server){0};
    } else if (cache->group == group && cache->generation == SHM->generation &&
               shm_clock_get_ms() < cache->summary.refresh_at_ms) {
        const summary_table *table = find_table(&cache->summary, name);
        if (table != NULL) {
            return table;
        }
    }
    cache->group = 0;
    const summary_table *table = look_up_table(conn, group, name, &cache->summary);
    cache->group = group;
    cache->generation = SHM->generation;
    return table;
}

bool namespace_identify_table(connection *conn, const zend_string *name, table_identity *identity)
{
    if (identity->route == conn->route && shm_clock_get_ms() < identity->expires_at_ms) {
        return identity->name_space != 0;
    }
    *identity = (table_identity){.route = conn->route,
                                 .table = shm_change_hash_table(conn->database, strlen(conn->database),
                                                                ZSTR_VAL(name), ZSTR_LEN(name))};
    uint64_t group = namespace_get_group(conn);
    const summary_table *table =
        group != 0 && primary_matches_connection(conn) ? look_up_cached_table(conn, group, name) : NULL;
    if (table == NULL) {
        return false;
    }
    const probe_summary *summary = &REQUEST(probe_summary)->summary;
    REQUEST(namespace_error) = get_summary_error(summary);
    identity->session_hash = summary->session_hash;
    identity->group = group;
    identity->name_space = table->name_space;
    identity->name_hash = table->name_hash;
    identity->created_s = table->created_s;
    identity->origin = summary->origin;
    identity->server_hash = summary->server_hash;
    identity->dialect = summary->dialect;
    identity->expires_at_ms = summary->refresh_at_ms;
    return identity->name_space != 0;
}

bool namespace_can_fill(connection *conn, const table_identity *identity)
{
    if (identity->server_hash == 0 || REQUEST(probe_summary) == NULL) {
        return identity->server_hash == 0;
    }
    const connected_server *connected = &REQUEST(probe_summary)->connected;
    if (connected->conn != conn || connected->epoch != WORKER(connection_epoch) ||
        shm_clock_get_ms() >= connected->expires_at_ms) {
        set_connected_server(conn, probe_fetch_server_hash(conn));
    }
    return connected->server_hash == identity->server_hash;
}

uint64_t namespace_get_origin(const connection *conn)
{
    probe_summary *summary = emalloc(sizeof *summary);
    uint64_t group = namespace_get_group(conn);
    uint64_t origin = group != 0 && shared_record_get(make_summary_key(group), summary, sizeof *summary)
                          ? summary->origin
                          : 0;
    efree(summary);
    return origin;
}

static const summary_table *find_sibling_table(const table_identity *reference, uint64_t name_hash)
{
    const struct probe_summary_cache *cache = REQUEST(probe_summary);
    bool is_current = cache != NULL && cache->group == reference->group &&
                      shm_clock_get_ms() < cache->summary.expires_at_ms;
    return is_current ? find_table_by_hash(&cache->summary, name_hash) : NULL;
}

uint64_t namespace_find_by_hash(const table_identity *reference, uint64_t name_hash)
{
    const summary_table *table = find_sibling_table(reference, name_hash);
    return table != NULL ? table->name_space : 0;
}

uint64_t namespace_get_creation_time(const table_identity *reference, uint64_t name_hash)
{
    const summary_table *table =
        name_hash != reference->name_hash ? find_sibling_table(reference, name_hash) : NULL;
    return name_hash == reference->name_hash ? reference->created_s : table != NULL ? table->created_s : 0;
}

uint64_t namespace_resolve_by_name(connection *conn, const table_identity *reference, sql_text name)
{
    uint64_t name_space = namespace_find_by_hash(reference, namespace_hash_table_name(name));
    if (name_space != 0 || REQUEST(probe_summary)->summary.table_count >= REGISTRY_OPTIONAL_TABLES_MAX) {
        return name_space;
    }
    table_identity table = {0};
    zend_string *copy = zend_string_init(name.bytes, name.length, false);
    namespace_identify_table(conn, copy, &table);
    zend_string_release(copy);
    return table.name_space;
}

void namespace_end_request(void)
{
    request_free_member(REQUEST(probe_summary));
}

const char *namespace_get_error(void)
{
    const connection *conn = wpdb_get_connection();
    return conn != NULL && !primary_matches_connection(conn)
               ? "$wpdb is not connected to DB_HOST and DB_NAME, so it may be "
                 "reading from a replica that lags"
               : REQUEST(namespace_error);
}

const char *namespace_describe_failure(void)
{
    const char *error = namespace_get_error();
    return error != NULL ? error : "the site's tables are not identified yet";
}
