/* The blog and the session settings under which a connection may read cached data of arbitrary tables. */
#ifndef INTERCEPTORS_DATABASE_SCHEMA_READ_SCOPE_H
#define INTERCEPTORS_DATABASE_SCHEMA_READ_SCOPE_H

#include "interceptors/database/table_namespace.h"

/* Why a connection or a table cannot be served from shared memory. */
typedef enum {
    SCHEMA_ERROR_UNAVAILABLE, /* shared memory, the site's tables or a required follower */
    SCHEMA_ERROR_TRANSACTION,
    SCHEMA_ERROR_SESSION,    /* its temporary tables or settings */
    SCHEMA_ERROR_EXCLUDED,   /* by a php.ini setting */
    SCHEMA_ERROR_TABLE,      /* it is not identified, or can change without a write that names it */
    SCHEMA_ERROR_NOT_LOADED, /* its definition is changing, or has not been fetched yet */
} schema_error_code;

typedef struct {
    schema_error_code code;
    char detail[256];
} schema_error;

typedef struct read_scope {
    table_identity identity; /* of the options table, which every blog has */
    uint64_t blog_id;
    uint64_t session_hash; /* a hash of all settings that can change a SELECT's packets */
    uint32_t database;
} read_scope;

/* Returns the scope of `conn` for the current blog, valid until the next call; it may send a probe. Returns
 * NULL and sets `error` if `conn` may not read cached data now. */
const read_scope *read_scope_open(connection *conn, schema_error *error);

/* Frees the request's scope. */
void read_scope_end_request(void);

#endif
