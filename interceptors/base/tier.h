/* The interface between the router and the tiers. router/tier_table.c lists the tiers in order. */
#ifndef INTERCEPTORS_BASE_TIER_H
#define INTERCEPTORS_BASE_TIER_H

#include "interceptors/base/globals.h"
#include "sql/select/statement.h"

/* mysqlnd/ defines these. */
struct connection;
struct replay;
struct st_mysqlnd_res;

#define TIER_DETAIL_MAX 256

/* Why a tier has declined a statement, or why the server has rejected its rewrite. */
typedef struct {
    bool is_set;
    bool is_meta_query; /* this or an earlier refusal by the tier was of a meta query */
    int reason;         /* of the tier's own enum */
    char detail[TIER_DETAIL_MAX];
} tier_refusal;

typedef struct {
    struct connection *conn; /* WordPress's connection, ready for a statement */
    sql_statement *statement;
    const tier_refusal *refusals; /* indexed by tier_name: each tier's latest refusal so far */
    bool reads_previous_outcome;  /* it may read ROW_COUNT() or the like; see sql/reads/prefilter.h */
    bool is_show; /* no internal query may precede it, because most SHOW statements preserve FOUND_ROWS() */
    bool is_dry_run; /* only the status is used, for shadowmeta_explain() */
} tier_request;

/* Returns whether the index has refused the statement of `request` as a meta query. */
static inline bool tier_request_is_meta_query(const tier_request *request)
{
    return request->refusals[TIER_INDEX].is_meta_query;
}

typedef enum {
    TIER_NOT_APPLICABLE, /* the tier does not handle this kind of statement */
    TIER_DECLINED,       /* for `reason` and `detail` */
    TIER_SERVED,         /* with `rows` */
    TIER_REWRITTEN,      /* the server receives `sql` instead; if it rejects that, the next tier is called */
    TIER_FAILED, /* the tier queried the server for the rows, and the connection holds the server's error */
} tier_status;

/* The router zeroes every member before the call; of `detail`, only the first byte. */
typedef struct {
    tier_status status;
    int reason; /* of the tier's own enum; with TIER_REWRITTEN, it is recorded if the server rejects `sql` */
    struct replay *rows;    /* ownership passes to the router; NULL in a dry run */
    sql_text sql;           /* in the statement's arena */
    bool was_sent;          /* the tier fetched some or all of the rows from the server */
    bool loads_meta;        /* what the tier sent fetches entities */
    bool is_meta_query;     /* if the statement is refused, later tiers treat it as a meta query */
    bool is_rewrite_routed; /* `sql` is offered to the tiers that set `accepts_rewrites`, before the server */
    bool preserves_found_rows; /* after `sql`, the server's FOUND_ROWS() is also right for the original */
    bool has_found_rows;       /* FOUND_ROWS() must return `found_rows` */
    uint64_t found_rows;
    /* or the server's response to SELECT FOUND_ROWS(); ownership passes to the router */
    zend_string *found_rows_packets;
    /*
     * A recording_handler. With TIER_DECLINED, it receives the server's response, whichever tier's SQL
     * produces it.
     */
    void (*recorder)(struct connection *conn, struct st_mysqlnd_res *rows, sql_text packets);
    char detail[TIER_DETAIL_MAX];
} tier_response;

/*
 * Handles the statement of `request` and fills in `response`. May send internal queries, and runs no PHP
 * code.
 */
typedef void tier_handler(const tier_request *request, tier_response *response);

/* One entry of the router's table of tiers. */
typedef struct {
    tier_name name; /* under which its statements and refusals are reported */
    tier_handler *handle;
    /* Optional. Receives the server's latency for a statement that no tier has served from memory. */
    void (*observe)(const tier_request *request, uint64_t latency_us);
    bool accepts_rewrites; /* it is also offered other tiers' rewrites, and never rewrites them again */
} tier_descriptor;

/* Sets `response` to TIER_DECLINED, with `reason` and a copy of `detail`. */
static inline void tier_decline(tier_response *response, int reason, const char *detail)
{
    response->status = TIER_DECLINED;
    response->reason = reason;
    strlcpy(response->detail, detail, sizeof response->detail);
}

/*
 * Sets `response` to TIER_REWRITTEN, with a copy of `sql` in the arena of `request`; or to
 * TIER_NOT_APPLICABLE if the copy cannot be allocated.
 */
static inline void tier_rewrite(const tier_request *request, tier_response *response, sql_text sql)
{
    response->sql = sql_arena_concatenate(&request->statement->arena, &sql, 1);
    response->status = response->sql.bytes != NULL ? TIER_REWRITTEN : TIER_NOT_APPLICABLE;
}

#endif
