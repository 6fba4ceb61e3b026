/*
 * The claim: a row of the site's options table that names the one segment which may hold its object cache.
 *
 * A host that sets a value in its segment writes nothing to the database, so the write count cannot reveal it
 * to another host. The claim does. Whoever finds another host's claim suspends it, and that write ends the
 * owner's proof. The delay before the next attempt grows with each interruption.
 *
 *     none, suspended ─► candidate ─► active ─► candidate (an external write)
 *     candidate, active ─► suspended (another host)
 *
 * The drop-in prefixes the row's text with "contested " where it runs without the extension.
 */
#ifndef INTERCEPTORS_OBJECT_CACHE_CLAIM_H
#define INTERCEPTORS_OBJECT_CACHE_CLAIM_H

#include "interceptors/mysqlnd/connection.h"

typedef enum { CLAIM_SUSPENDED, CLAIM_CANDIDATE, CLAIM_ACTIVE, CLAIM_CONTESTED, CLAIM_NONE } claim_state;

typedef struct {
    claim_state state;
    uint64_t starts_at_s;  /* Unix time: when it became active, or else the earliest time of the next state */
    uint64_t delay_s;      /* the last delay after an interruption; 0 if there has been none */
    uint64_t owner;        /* the identity of the owner's channel */
    uint64_t is_of_server; /* whether a web server made it, rather than a command line */
    uint64_t
        installation;  /* identifies the boot and the drop-in's file, which may have been absent meanwhile */
    uint64_t baseline; /* of the write count, while it is active */
    uint64_t proved_at_ns; /* shm_clock_get_ns() when that baseline was known to be current */
} claim;

/* A claim and the text from which it was parsed. */
typedef struct {
    claim claim;
    char text[256];
} claim_row;

/* Reads the claim in `table` on `conn` into `row`, through the result cache. Returns false on an error. */
bool claim_read_row(connection *conn, const zend_string *table, claim_row *row);

typedef enum { CLAIM_REPLACED, CLAIM_CONFLICT, CLAIM_WRITE_FAILED } claim_write_status;

/* Replaces `row` in `table` on `conn` with `next`, unless another process has changed it. Returns the status.
 */
claim_write_status claim_replace_row(connection *conn, const zend_string *table, const claim_row *row,
                                     const claim *next);

/* What a process knows when it decides on a claim. */
typedef struct {
    uint64_t now_s;
    uint64_t identity; /* of its channel, or 0 */
    uint64_t installation;
    bool is_server;
    bool can_own;
    bool is_owner_local;     /* the owner's channel is in its shm_path */
    bool has_external_write; /* since the claim became active */
    bool is_sole_writer;     /* proved for this request; the next two are valid only then */
    uint64_t baseline;
    uint64_t baseline_age_s;
} claim_facts;

/* Sets `next` to the claim that should follow `current`, given `facts`. Returns false if `current` should
 * stay. */
bool claim_decide_next(const claim *current, const claim_facts *facts, claim *next);

#endif
