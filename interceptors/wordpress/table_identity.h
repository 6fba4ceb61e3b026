/* The identity of one of a blog's tables on a server. database/table_namespace.h fills it in. */
#ifndef INTERCEPTORS_WORDPRESS_TABLE_IDENTITY_H
#define INTERCEPTORS_WORDPRESS_TABLE_IDENTITY_H

#include <stdbool.h>
#include <stdint.h>

/* How the session interprets a query. */
typedef struct {
    /* Of the server and the settings that affect comparisons; 0 if the index does not support them. */
    uint64_t hash;
    bool is_utf8mb4;
    bool accepts_zero_dates; /* sql_mode has neither NO_ZERO_DATE nor NO_ZERO_IN_DATE */
} probe_dialect;

/* What a request caches about one table. All zeros means not identified. */
typedef struct {
    uint64_t name_space;    /* 0 if the table is not to be cached */
    uint64_t name_hash;     /* namespace_hash_table_name() */
    uint64_t created_s;     /* Unix time by the server's clock */
    uint32_t table;         /* the hash that identifies it in changes */
    uint64_t route;         /* the connection's, when the table was identified */
    uint64_t expires_at_ms; /* shm_clock_get_ms() */
    uint64_t origin;        /* the server and database, as heartbeats name them */
    uint64_t server_hash;   /* as in a probe's report */
    uint64_t session_hash;  /* as in a probe's report */
    uint64_t group;         /* of the blogs that share a probe */
    probe_dialect dialect;
} table_identity;

#endif
