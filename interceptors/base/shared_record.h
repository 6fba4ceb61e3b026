/*
 * Typed records in the segment: small structures that the workers of one system user share. A record can be
 * evicted at any time. Every function but those that make keys requires a usable segment.
 */
#ifndef INTERCEPTORS_BASE_SHARED_RECORD_H
#define INTERCEPTORS_BASE_SHARED_RECORD_H

#include "interceptors/base/globals.h"
#include "shm/segment/table.h"

/* Each type has a key space of its own. The comment names the file that owns the records. */
typedef enum {
    SHARED_RECORD_SERVER_INFO,       /* mysqlnd/server_info.c */
    SHARED_RECORD_PIPELINE_FAILURE,  /* mysqlnd/pipeline.c */
    SHARED_RECORD_TABLE_COUNT,       /* database/introspection.c */
    SHARED_RECORD_LOCKED_TABLE,      /* database/lock_wait.c */
    SHARED_RECORD_REGISTRY,          /* database/registry.c */
    SHARED_RECORD_REGISTRY_QUEUE,    /* database/registry.c */
    SHARED_RECORD_PROBE_SUMMARY,     /* database/table_namespace.c */
    SHARED_RECORD_TABLE_DEFINITION,  /* database/schema/table_definition.c */
    SHARED_RECORD_WRITE_PATHS,       /* database/schema/write_paths.c */
    SHARED_RECORD_WRITE_COUNT,       /* database/freshness/write_count.c */
    SHARED_RECORD_LOCK_CHECK,        /* database/freshness/lock_check.c */
    SHARED_RECORD_LOCK_PASS,         /* database/freshness/lock_check.c */
    SHARED_RECORD_TIMESTAMPS,        /* database/freshness/timestamps.c */
    SHARED_RECORD_TIMESTAMP_BACKOFF, /* database/freshness/timestamps.c */
    SHARED_RECORD_MATCH_CHECKS,      /* results/match_check.c */
    SHARED_RECORD_WAIT_OUTCOME,      /* results/coalescing.c */
    SHARED_RECORD_STATEMENT_STATS,   /* index/stats_table.c */
    SHARED_RECORD_PERIODIC_REFRESH,  /* index/periodic_refresh.c */
    SHARED_RECORD_SLOW_LIST,         /* router/slow_list.c */
} shared_record_type;

/* Returns the key of the record of `type` that `owner`, `scope` and `name` identify; unused parts are 0. Its
 * `name_space` is never 0. */
static inline shm_key shared_record_make_key(shared_record_type type, uint64_t owner, uint64_t scope,
                                             uint64_t name)
{
    const uint64_t parts[] = {owner, scope, name};
    uint64_t hash = shm_hash_bytes(type, parts, sizeof parts);
    return (shm_key){.name_space = hash | 1, .table = (uint32_t)hash};
}

/*
 * Returns the key of the record of `type` that `owner` and `name_hash` identify, bound to the table id
 * `table` so that a flush of that table removes the record.
 */
static inline shm_key shared_record_make_table_key(shared_record_type type, uint64_t owner,
                                                   uint64_t name_hash, uint32_t table)
{
    return shm_make_hashed_key(shared_record_make_key(type, owner, 0, name_hash).name_space, table);
}

/* Copies the record under `key` into `record` and protects it from eviction. Returns false, and may have
 * overwritten `record`, if it is missing, corrupt or longer than `size` bytes. */
bool shared_record_get(shm_key key, void *record, size_t size);

/* Copies the record under `key` into `record`, or zeroes its `size` bytes if shared_record_get() fails. */
void shared_record_get_or_zero(shm_key key, void *record, size_t size);

/* Stores `size` bytes of `record` under `key`, as read from the database after `snapshot`. A failure is
 * ignored. */
void shared_record_set_with_snapshot(shm_key key, shm_snapshot snapshot, const void *record, size_t size);

/* Stores `size` bytes of `record` under `key`, as older than every invalidation. A failure is ignored. */
static inline void shared_record_set(shm_key key, const void *record, size_t size)
{
    shared_record_set_with_snapshot(key, (shm_snapshot){0}, record, size);
}

#endif
