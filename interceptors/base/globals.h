/*
 * The module's globals: the state of a worker and of a request. Any other static variable in interceptors/ is
 * constant after start-up, or is only a lookup hint.
 *
 * Each member has one owner, the file named beside it. All members are zero before a request. At its end each
 * owner releases what its members hold, and ext/request.c zeroes them all at once.
 */
#ifndef INTERCEPTORS_BASE_GLOBALS_H
#define INTERCEPTORS_BASE_GLOBALS_H

#include "interceptors/base/counts.h"

#include "php.h"

/* The php.ini settings. They are constant once the module has started. */
typedef struct {
    bool enabled;
    bool query_index;
    bool result_cache;
    bool shadow_tables;
    bool detect_outside_writes;
    bool require_follower;
    bool trust_proxy;
    bool shm_size_is_auto; /* if set, `shm_size` is an upper limit */
    bool server_timing;    /* the only setting that may differ between requests */
    size_t shm_size;
    size_t max_entity_size;
    size_t max_result_size;
    size_t max_value_size;
    uint64_t max_age_ms;        /* 0 for no limit */
    uint64_t slow_threshold_us; /* 0 if every statement counts as slow */
    char shm_path[PATH_MAX - 128];
    char *post_types;      /* as an SQL list of quoted names, or NULL for all */
    char *uncached_tables; /* lower-case patterns, each followed by a space; or NULL */
} process_settings;

typedef struct {
    shm_handle shm;
    uint64_t logged_topics[32]; /* base/process.c */
    uint64_t connection_epoch;  /* mysqlnd/connection.c: incremented when a connection opens or closes */
    struct pipeline *pipeline;  /* mysqlnd/pipeline.c */
    struct replay *replays;     /* mysqlnd/replay.c */
    struct ownership
        *ownership; /* object_cache/ownership.c: NULL unless the request has loaded the drop-in */
    bool deferred_rebuild_failed;     /* index/deferred_rebuild.c */
    bool deferred_write_paths_failed; /* database/schema/write_paths.c */
} worker_state;

/* A key of a hash table, and the bucket in which it was last found. `name` has its hash computed. */
typedef struct {
    zend_string *name;
    uint32_t position;
} lookup_key;

/*
 * A property of `$wpdb`, and its offset in objects of the class last seen. Valid for one request, as classes
 * are.
 */
typedef struct {
    lookup_key key;
    const zend_class_entry *class_entry;
    uint32_t offset; /* 0 if the class does not declare it */
} wpdb_property;

/* The last SELECT that was served from memory, whose effects the server's session lacks. */
typedef struct {
    struct connection *conn; /* NULL if the server's session is up to date */
    zend_string *sql;
    zend_string *count_packets; /* the server's response to WordPress's SELECT FOUND_ROWS(), or NULL */
    uint64_t total;             /* the value of FOUND_ROWS(), if `has_total` */
    bool has_total;
    bool needs_total;           /* `has_total` is yet to be determined */
    bool is_total_supplied;     /* in the text of the statement that is being sent */
    bool is_last;               /* the application has sent no command since */
    bool has_stale_diagnostics; /* the server has warnings that the SELECT would have cleared */
    bool ends_on_success; /* the statement that was sent last replaces FOUND_ROWS(), unless it has failed */
} unsent_select;

typedef enum {
    INTROSPECTION_PROBE,
    INTROSPECTION_DEFINITION,
    INTROSPECTION_TIMESTAMPS,
    INTROSPECTION_KINDS
} introspection_kind;

/* MERGE tables take a separate scan, which only a MyISAM table needs. */
typedef enum { WRITE_PATHS_OF_PROGRAMS, WRITE_PATHS_OF_MERGE_TABLES, WRITE_PATHS_KINDS } write_paths_kind;

#define CORE_CACHE_PROPERTY_COUNT 6

typedef struct {
    /*
     * False once the request's state is freed; session handlers and output buffers may still run PHP code
     * then.
     */
    bool is_open;
    process_counts counts;

    struct internal_query *internal_query; /* database/internal_query.c */
    bool is_command_internal;
    struct recording *recording;            /* mysqlnd/recording.c */
    struct awaited_select *awaited_selects; /* mysqlnd/provenance.c, newest first */
    uint64_t last_provenance;

    /* database/introspection.c */
    struct {
        uint64_t started_at_ns;
        uint64_t resumes_at_ns;
        uint64_t used_us[INTROSPECTION_KINDS];
    } introspection;

    /* wordpress/wpdb.c */
    wpdb_property wpdb_handle;
    wpdb_property wpdb_base_prefix;
    wpdb_property wpdb_blog_id;
    /* The last result of wpdb_get_connection(). Valid until any connection opens or closes. */
    struct {
        const zend_object *object;
        uint64_t epoch;
        struct connection *connection;
    } wpdb_last;

    uint8_t hooks_state; /* hooks/hook_registry.c */
    uint8_t serving_state;
    struct meta_type *meta_types; /* wordpress/meta_type.c */
    zend_object *retained_wpdb;   /* wordpress/post_response.c */
    const char *namespace_error;  /* database/table_namespace.c */
    struct probe_summary_cache *probe_summary;
    uint64_t probe_wait_deadline_ms; /* 0 until this request first waits for another's probe */

    struct write_paths_copy *write_paths[WRITE_PATHS_KINDS]; /* database/schema/write_paths.c */
    struct read_scope *read_scope;                           /* database/schema/read_scope.c */

    /* database/freshness/freshness.c. The connections report the last two. */
    struct {
        struct freshness_state *state;
        uint64_t required_at_ns; /* a proof must have been requested after this */
        bool is_expired;         /* or after the next cached read has begun */
        uint64_t write_count;
    } freshness;

    /* database/freshness/lock_check.c */
    struct {
        uint64_t origin;
        uint64_t route;
    } deferred_lock_check;

    HashTable *shadow_prefixes; /* shadow/schedule.c */
    unsigned shadow_change_count;

    struct index_tables *index_tables;         /* index/database.c */
    struct rebuild_schedule *rebuild_schedule; /* index/deferred_rebuild.c */
    struct {
        bool is_checked;
        bool is_scheduled;
    } periodic_refresh; /* index/periodic_refresh.c */

    struct meta_type *post_type;           /* hooks/fast_path_meta_api.c */
    struct flush_sentinel *flush_sentinel; /* meta/flush_sentinel.c */
    size_t shared_weight;                  /* meta/runtime_cache.c */
    HashTable *retired;
    struct drops *drops;
    uint64_t drop_count;
    HashTable *trimmed;                     /* meta/trimmed.c */
    struct runtime_entry *empty_entries[2]; /* meta/load.c */
    uint32_t last_written;                  /* meta/invalidate.c */

    struct results_fill *results_fill; /* results/fill.c */
    bool is_result_cache_suspended;    /* results/tier.c */
    unsigned new_statement_count;

    /* hooks/fast_path_core_cache.c: the class of the object cache last seen, and its property offsets. */
    struct {
        const zend_class_entry *class_entry;
        bool is_known;
        uint32_t offsets[CORE_CACHE_PROPERTY_COUNT];
    } core_cache;
    bool is_autoload_known; /* hooks/fast_path_options.c */

    struct {
        const zend_class_entry *class_entry; /* ext/object_cache.c: of the drop-in, or NULL */
        zval *persistent_groups;     /* hooks/fast_path_core_cache.c: a static property of that class */
        uint64_t *deferred_counters; /* object_cache/invalidation.c */
        uint64_t accounted_write_count;
        bool has_written;
        struct key_cache *key_cache;               /* object_cache/codec.c */
        struct transient_filter *transient_filter; /* object_cache/transient_rows.c */
        struct group_counts *group_counts;         /* object_cache/group_counts.c */
    } object_cache;

    struct meta_id_hints *meta_id_hints; /* hooks/actions.c */

    unsent_select unsent;                   /* router/unsent_select.c */
    struct router_outcome *last_meta_query; /* router/outcome.c */
    struct trace *trace;                    /* router/trace.c */
} request_state;

ZEND_BEGIN_MODULE_GLOBALS(shadowmeta)
request_state request;
process_settings settings;
worker_state worker;
ZEND_END_MODULE_GLOBALS(shadowmeta)

ZEND_EXTERN_MODULE_GLOBALS(shadowmeta)

#define REQUEST(member) ZEND_MODULE_GLOBALS_ACCESSOR(shadowmeta, request.member)
#define SETTING(member) ZEND_MODULE_GLOBALS_ACCESSOR(shadowmeta, settings.member)
#define WORKER(member) ZEND_MODULE_GLOBALS_ACCESSOR(shadowmeta, worker.member)

/* The process's shm_handle. */
#define SHM (&WORKER(shm))

/* Evaluates to the pointer `member`, allocated zeroed on first use. Free it with request_free_member(). */
#define REQUEST_ALLOCATED(member)                        \
    (EXPECTED(REQUEST(member) != NULL) ? REQUEST(member) \
                                       : (REQUEST(member) = ecalloc(1, sizeof *REQUEST(member))))

/* Frees `allocation`, from emalloc(), unless it is NULL. */
static inline void request_free_member(void *allocation)
{
    if (allocation != NULL) {
        efree(allocation);
    }
}

/* Destroys and frees `table`, unless it is NULL. */
static inline void request_free_table(HashTable *table)
{
    if (table != NULL) {
        zend_array_destroy(table);
    }
}

#endif
